/** Runs beside the Worker under test, and does to its objects what only the runtime can. */

import unsafe from 'workerd:unsafe';

const ACTIONS = {
  evict: (object, { webSockets }) => unsafe.evict(object, { webSockets }),
  sql: (object, { query, bindings }) => object.probeSql(query, bindings),
};

/** JSON would write every blob as `{}`. */
const withBlobs = (_, value) => (value instanceof ArrayBuffer ? [...new Uint8Array(value)] : value);

export default {
  async fetch(request, env) {
    const { action, binding, name, ...args } = await request.json();
    try {
      const result = await ACTIONS[action](env[binding].getByName(name), args);
      return new Response(JSON.stringify({ result }, withBlobs));
    } catch (error) {
      return Response.json({ error: String(error) });
    }
  },
};
