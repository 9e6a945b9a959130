/** Everything that the Worker and the vnodes may ask of a space's Ring. Each call names the space first. */

import { fail } from '../../sdk/base/errors.ts';
import type { Report } from '../core/operations.ts';
import type { Backups } from './backup/schedule.ts';
import { countSome } from './census.ts';
import { kickSome } from './kick.ts';
import type { RingLogic } from './logic.ts';

export const NO_BACKUPS = 'This server makes no backups. Give createServer the `backups` option.';

export function ringCalls(logic: RingLogic) {
  const { coordinator } = logic;
  const backups = (): Backups => logic.backups ?? fail('conflict', NO_BACKUPS);
  return {
    table: (space: string) => coordinator.locate(space, true),
    existing: (space: string) => coordinator.locate(space, false),
    ensure: (space: string, size: number) => logic.ensure(space, size),
    status: (space: string) => ({
      ...coordinator.status(space),
      site: coordinator.state?.site,
      autoscale: logic.growth?.status(),
    }),
    resize: (space: string, size: number, dryRun: boolean) => coordinator.resize(space, size, dryRun),
    cancel: (space: string) => coordinator.cancel(space),
    erase: (space: string) => logic.erase(space),
    count: (space: string, partitions: readonly number[]) =>
      countSome(
        space,
        partitions,
        () => coordinator.table(space),
        (index) => logic.vnode(space, index),
      ),
    kick(space: string, user: string, from: number) {
      // A space that does not exist has no sockets.
      const { ring } = coordinator.state ?? {};
      return ring && kickSome(ring, user, from, (index) => logic.vnode(space, index));
    },
    report: (_space: string, report: Report) => logic.report(report),
    /** Undefined for a name that was never used. */
    backupStatus(_space: string) {
      const { state } = coordinator;
      if (state) backups().dueAt(state);
      return state && backups().status();
    },
    runBackup(space: string) {
      const schedule = backups();
      coordinator.locate(space, false);
      return schedule.run();
    },
    spareBackup(_space: string, id: string): void {
      if (coordinator.state) backups().spare(id);
    },
  };
}

export type RingCalls = ReturnType<typeof ringCalls>;
