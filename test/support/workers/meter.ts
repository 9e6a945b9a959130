/** Wraps a server's objects so that they count what Cloudflare bills, and serves the counts. Runs inside workerd. */

export function metered({ app, Vnode, Ring }) {
  let totals = {};
  let cursors = [];
  const count = (name, what, amount = 1) => {
    totals[name] ??= { rowsRead: 0, rowsWritten: 0, frames: 0, calls: 0, alarms: 0, storedBytes: 0 };
    totals[name][what] += amount;
  };
  // A cursor knows its cost only once it has been read to the end, which is by the end of its event.
  const settle = () => {
    for (const [name, cursor] of cursors) {
      count(name, 'rowsRead', cursor.rowsRead);
      count(name, 'rowsWritten', cursor.rowsWritten);
    }
    cursors = [];
  };

  class MeteredVnode extends Vnode {
    constructor(ctx, env) {
      const { sql } = ctx.storage;
      const exec = sql.exec.bind(sql);
      sql.exec = (...args) => {
        const cursor = exec(...args);
        cursors.push([ctx.id.name, cursor]);
        return cursor;
      };
      const setAlarm = ctx.storage.setAlarm.bind(ctx.storage);
      ctx.storage.setAlarm = (...args) => {
        count(ctx.id.name, 'alarms');
        return setAlarm(...args);
      };
      super(ctx, env);
    }

    webSocketMessage(...args) {
      count(this.ctx.id.name, 'frames');
      const { sql } = this.ctx.storage;
      const before = sql.databaseSize;
      super.webSocketMessage(...args);
      count(this.ctx.id.name, 'storedBytes', sql.databaseSize - before);
      settle();
    }
  }

  class MeteredRing extends Ring {
    call(...args) {
      count(this.ctx.id.name, 'calls');
      return super.call(...args);
    }
  }

  return {
    Vnode: MeteredVnode,
    Ring: MeteredRing,
    // Local workerd runs the Worker and its objects in one isolate, so they share the counts.
    fetch(request, env, ctx) {
      if (new URL(request.url).pathname !== '/meter') return app.fetch(request, env, ctx);
      settle();
      const response = Response.json(totals);
      totals = {};
      return response;
    },
  };
}
