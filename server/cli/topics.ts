/** `publish` and `subscribe`. */

import type { Command } from 'commander';
import { WebSocket } from 'ws';
import { type DbOptions, memoryStorage, openDb } from '../../sdk/index.ts';
import { toJson } from '../../sdk/schema/json.ts';
import { segment } from './client.ts';
import { contextOf, wholeNumber } from './context.ts';
import { jsonText } from './input.ts';

interface SubscribeFlags {
  readonly count?: number;
  readonly user: string;
}

/** Runs on the SDK, which reconnects and follows the topic through a resize. */
async function subscribe(command: Command, name: string, { count = Infinity, user }: SubscribeFlags): Promise<void> {
  const { client, output } = contextOf(command);
  const { url, space, token } = client.settings;
  // The SDK would wait for a wrong address for ever.
  await (await client.request('/ring')).arrayBuffer();
  const Socket = WebSocket as unknown as DbOptions['WebSocket'];
  const db = await openDb({
    schema: {},
    url,
    space,
    token,
    user,
    follow: [],
    storage: memoryStorage(),
    WebSocket: Socket,
  });
  try {
    await new Promise<void>((resolve, reject) => {
      let left = count;
      let wasOnline = false;
      process.once('SIGINT', resolve).once('SIGTERM', resolve);
      db.on('error', reject);
      db.topic(name).subscribe((message, sender) => {
        if (left-- <= 0) return;
        const json = toJson(message);
        const printed = output.result({ topic: name, ...sender, message: json }, JSON.stringify(json));
        printed.then(left === 0 ? resolve : undefined, reject);
      });
      db.on('status', ({ connection }) => {
        const isOnline = connection === 'online';
        if (isOnline !== wasOnline) output.note(isOnline ? `Listening to ${name}.` : 'Reconnecting.');
        wasOnline = isOnline;
      });
    });
  } finally {
    await db.close();
  }
}

export function addTopicCommands(program: Command): void {
  program
    .command('publish')
    .description("send a message to a topic's present subscribers")
    .argument('<topic>')
    .argument('[json]', 'the message (default: standard input)')
    .action(async (topic: string, json: string | undefined, _, command: Command) => {
      const { client, output } = contextOf(command);
      await client.request(`/topics/${segment(topic)}`, { method: 'POST', body: await jsonText('the message', json) });
      await output.result({ topic, published: true }, `Published to ${topic}.`);
    });
  program
    .command('subscribe')
    .description("print a topic's messages, one a line, until interrupted")
    .argument('<topic>')
    .option('--count <n>', 'end after this many messages', wholeNumber())
    .option('--user <id>', "whose token it is, unless it is the admin's", 'admin')
    .action((topic: string, flags: SubscribeFlags, command: Command) => subscribe(command, topic, flags));
}
