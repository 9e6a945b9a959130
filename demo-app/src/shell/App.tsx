import { type ReactNode, useEffect, useState } from 'react';
import { ownerOf } from '../../model/private.ts';
import { BOARD_ID, BOARD_SPACE } from '../../model/schema.ts';
import { addSamples } from '../board/samples.ts';
import { DeviceView } from '../device/DeviceView.tsx';
import { type Device, identityOf, openDevice, type Slot } from '../device/device.ts';
import { randomHex, recentBoards } from '../preferences.ts';
import { Failure } from './Failure.tsx';
import { RingStrip } from './RingStrip.tsx';
import { linkTo, newSpace, type Route, useRoute } from './route.ts';
import { TopBar } from './TopBar.tsx';

/** Hands an error from outside a render to the root, which shows it. */
function useCrash(): (error: unknown) => void {
  const [error, crash] = useState<unknown>();
  if (error) throw error;
  return crash;
}

function useOpenDevice(space: string, slot: Slot, isWanted: boolean): Device | undefined {
  const [device, setDevice] = useState<Device>();
  const crash = useCrash();
  useEffect(() => {
    if (!isWanted) return;
    let isCurrent = true;
    const opening = openDevice(space, slot);
    opening.then((opened) => isCurrent && setDevice(opened), crash);
    return () => {
      isCurrent = false;
      setDevice(undefined);
      opening.then(({ db }) => db.close()).catch(crash);
    };
  }, [space, slot, isWanted, crash]);
  return isWanted ? device : undefined;
}

/** Written by a database that is closed again, so that it is not in the owner's history of changes. */
async function createPrivateBoard(): Promise<string> {
  const { user } = await identityOf('A');
  const { db, space } = await openDevice(`private-${user}-${randomHex(8)}`, 'A');
  db.collection('privateBoards').put(BOARD_ID, { members: { [user]: 'owner' } });
  await db.close();
  return space;
}

function BoardPage({ space, isSplit }: Route): ReactNode {
  const first = useOpenDevice(space, 'A', true);
  const second = useOpenDevice(space, 'B', isSplit);
  const crash = useCrash();
  const onNewPrivate = (): unknown => createPrivateBoard().then((made) => location.assign(linkTo(made)), crash);
  return (
    <>
      <TopBar space={space} isSplit={isSplit} onNewPrivate={onNewPrivate} />
      <main className={isSplit ? 'split' : 'single'}>
        {isSplit && (
          <ol className="steps" aria-label="Watch a merge">
            <li>Switch off a device’s network</li>
            <li>Vote, move and edit on both</li>
            <li>Switch it on and watch them merge</li>
          </ol>
        )}
        {first && <DeviceView device={first} isSplit={isSplit} />}
        {second && <DeviceView device={second} isSplit />}
        {first && second && <RingStrip first={first} second={second} />}
      </main>
      {!isSplit && (
        <footer className="invitation">
          Every change is saved on this device first, so the board works with no network.{' '}
          <a href={linkTo(space, true)}>Watch two devices merge</a>
        </footer>
      )}
    </>
  );
}

/** Written by a database that is closed again, so that the visitor's first undo does not empty the board. */
async function createSampleBoard(): Promise<string> {
  const device = await openDevice(newSpace(), 'A');
  addSamples(device);
  await device.db.close();
  return device.space;
}

/** The bare address leads to the last board, or on a first visit to a new one with sample cards. */
function Landing(): ReactNode {
  const crash = useCrash();
  useEffect(() => {
    const land = async (): Promise<void> =>
      location.replace(linkTo(recentBoards()[0]?.space ?? (await createSampleBoard())));
    land().catch(crash);
  }, [crash]);
  return null;
}

export function App(): ReactNode {
  const route = useRoute();
  if (!route.space) return <Landing />;
  if (!BOARD_SPACE.test(route.space) && !ownerOf(route.space))
    return <Failure error="This is not a whole link to a board. Ask for it again." />;
  return <BoardPage key={route.space} {...route} />;
}
