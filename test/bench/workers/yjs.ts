import { routePartykitRequest } from 'partyserver';
import { YServer } from 'y-partyserver';
import * as Y from 'yjs';

const CHUNK_BYTES = 1024 * 1024;

/** Saves the whole document a while after it changes, as y-partyserver's documentation advises. */
export class Room extends YServer {
  async onLoad() {
    const chunks = [...(await this.ctx.storage.list({ prefix: 'chunk' })).values()];
    if (chunks.length > 0) Y.applyUpdate(this.document, await new Blob(chunks).bytes());
  }

  async onSave() {
    const state = Y.encodeStateAsUpdate(this.document);
    for (let start = 0; start < state.length; start += CHUNK_BYTES) {
      this.ctx.storage.kv.put(`chunk${`${start}`.padStart(12, '0')}`, state.slice(start, start + CHUNK_BYTES));
    }
  }
}

export default { fetch: (request, env) => routePartykitRequest(request, { main: env.ROOM }) };
