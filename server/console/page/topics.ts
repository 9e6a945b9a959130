/** Watching a topic's messages and presence, and publishing to it. */

import { openDb } from '../../../sdk/open.ts';
import { toJson } from '../../../sdk/schema/json.ts';
import { memoryStorage } from '../../../sdk/storage/memory.ts';
import { box, codeInput, el, field, form, hint, problems, row, submit, table } from './dom.ts';
import { brief } from './format.ts';
import { MOUNT, type Session } from './session.ts';

const MAX_SHOWN = 200;
const MESSAGE_LENGTH = 2000;

const json = (value: unknown): HTMLElement => box('code', brief(JSON.stringify(toJson(value)), MESSAGE_LENGTH));

export function topicsPanel(session: Session): HTMLElement {
  const name = codeInput({ required: true });
  const message = codeInput({ required: true, placeholder: '{ "hello": "world" }' });
  const watchButton = submit('Watch');
  const state = el('span', { role: 'status' });
  const sent = el('p', { className: 'hint', role: 'status' });
  const messages = el('tbody');
  const presence = el('tbody');
  const { element: problem, attempt } = problems();
  let stopWatching: (() => void) | undefined;
  session.signal.addEventListener('abort', () => stopWatching?.());

  /** Runs on the SDK, which reconnects and follows the topic through a resize. It follows no documents. */
  async function watch(): Promise<void> {
    const { space, token } = session;
    const storage = memoryStorage();
    const db = await openDb({ schema: {}, url: MOUNT, space, user: 'admin', token, follow: [], storage });
    const topic = db.topic(name.value);
    const showState = (): void => {
      const isOnline = db.status.connection === 'online';
      state.className = `pill ${isOnline ? 'stable' : 'moving'}`;
      state.textContent = isOnline ? 'watching' : db.status.connection;
    };
    messages.replaceChildren();
    const subscriptions = [
      db.on('status', showState),
      db.on('error', (error) => attempt(() => Promise.reject(error))),
      topic.subscribe((value, { user }) => {
        messages.prepend(row([new Date().toLocaleTimeString(), user, json(value)]));
        messages.rows[MAX_SHOWN]?.remove();
      }),
      topic.onPresence((devices) =>
        presence.replaceChildren(...devices.slice(0, MAX_SHOWN).map(({ user, state }) => row([user, json(state)]))),
      ),
    ];
    showState();
    name.readOnly = true;
    watchButton.textContent = 'Stop';
    stopWatching = () => {
      for (const unsubscribe of subscriptions) unsubscribe();
      db.close();
      stopWatching = undefined;
      presence.replaceChildren();
      state.className = state.textContent = '';
      name.readOnly = false;
      watchButton.textContent = 'Watch';
    };
  }

  async function publish(): Promise<void> {
    sent.textContent = '';
    if (!name.reportValidity()) return;
    await session.request(`/topics/${encodeURIComponent(name.value)}`, { method: 'POST', body: message.value });
    sent.textContent = `Published to “${name.value}”.`;
  }

  return box(
    'stack',
    box(
      'card',
      box('heading', el('h2', {}, 'Topic'), state),
      form(() => attempt(stopWatching ?? watch), field('Topic name', name), watchButton),
      form(() => attempt(publish), field('Message, as JSON', message), el('button', {}, 'Publish')),
      problem,
      sent,
    ),
    box(
      'outputs',
      box(
        'card',
        el('h2', {}, 'Messages'),
        hint('Those published while you watch, latest first.'),
        table('Messages', ['Time', 'User', 'Message'], messages),
      ),
      box(
        'card',
        el('h2', {}, 'Presence'),
        hint('The devices that are there now.'),
        table('Presence', ['User', 'State'], presence),
      ),
    ),
  );
}
