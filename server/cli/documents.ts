/** `get`, `put`, `delete` and `keys`. */

import type { Command } from 'commander';
import { type Call, type Client, segment } from './client.ts';
import { contextOf, wholeNumber } from './context.ts';
import { jsonText } from './input.ts';

interface KeysFlags {
  readonly group?: string;
  readonly where?: string;
  readonly limit?: number;
}

interface Page {
  readonly documents: readonly { readonly id: string }[];
  readonly cursor: string | null;
}

const PAGE_DOCUMENTS = 1000;

/** The id goes in the query, where even `..` survives. */
const at = (collection: string, id: string, call: Call = {}): [string, Call] => [
  `/docs/${segment(collection)}`,
  { ...call, query: { id } },
];

async function* ids(client: Client, collection: string, flags: KeysFlags): AsyncGenerator<string> {
  const { group, where } = flags;
  let left = flags.limit ?? Infinity;
  for (let cursor: string | null | undefined; cursor !== null && left > 0; ) {
    const query = { group, where, cursor, limit: Math.min(left, PAGE_DOCUMENTS) };
    const page: Page = await client.json(`/docs/${segment(collection)}`, { query });
    for (const { id } of page.documents) yield id;
    left -= page.documents.length;
    ({ cursor } = page);
  }
}

export function addDocumentCommands(program: Command): void {
  const onDocument = (name: string, description: string): Command =>
    program.command(name).description(description).argument('<collection>').argument('<id>');

  onDocument('get', 'print a document').action(async (collection: string, id: string, _, command: Command) => {
    const { client, output } = contextOf(command);
    await output.result(await client.json(...at(collection, id)));
  });
  onDocument('put', 'create or replace a document, and print it')
    .argument('[json]', 'its values (default: standard input)')
    .action(async (collection: string, id: string, json: string | undefined, _, command: Command) => {
      const { client, output } = contextOf(command);
      const body = await jsonText('the document', json);
      await output.result(await client.json(...at(collection, id, { method: 'PUT', body })));
    });
  onDocument('delete', 'delete a document').action(async (collection: string, id: string, _, command: Command) => {
    const { client, output } = contextOf(command);
    await client.request(...at(collection, id, { method: 'DELETE' }));
    await output.result({ collection, id, deleted: true }, `Deleted ${id} from ${collection}.`);
  });
  program
    .command('keys')
    .description("list a collection's ids, in the ring's order")
    .argument('<collection>')
    .option('--group <group>', 'only this group')
    .option('--where <json>', 'only documents that match, as in a query')
    .option('--limit <n>', 'at most this many', wholeNumber())
    .action(async (collection: string, flags: KeysFlags, command: Command) => {
      const { client, output } = contextOf(command);
      for await (const id of ids(client, collection, flags)) await output.result(id, id);
    });
}
