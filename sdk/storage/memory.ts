import { fail, RingsyncError } from '../base/errors.ts';
import { DESTROYED, type Log, type LogListener, type LogRecord, type Storage } from './port.ts';

interface Shared {
  records: LogRecord[];
  readonly tabs: Set<LogListener>;
}

/**
 * Keeps databases in memory for as long as the returned object lives, for Node and for tests. Opening one again
 * after `close` is like a reload, and opening one twice is like two tabs.
 */
export function memoryStorage(): Storage {
  const logs = new Map<string, Shared>();
  return {
    async open(name, listener): Promise<Log> {
      const shared = logs.get(name) ?? { records: [], tabs: new Set() };
      const { tabs } = shared;
      logs.set(name, shared);
      tabs.add(listener);
      const tail = (after: number): LogRecord[] => {
        if (!tabs.has(listener)) fail('closed', 'The database is closed.');
        return shared.records.slice(Math.max(after + 1 - (shared.records[0]?.seq ?? 0), 0));
      };
      return {
        read: async (after) => tail(after),
        async append(after, build) {
          const records = tail(after);
          shared.records.push({ seq: (records.at(-1)?.seq ?? after) + 1, parts: build(records) });
        },
        async compact(seq, parts) {
          const later = tail(seq);
          if (!later[0]?.snapshot) shared.records = [{ seq, parts, snapshot: true }, ...later];
        },
        post(message) {
          for (const tab of tabs) if (tab !== listener) queueMicrotask(() => tabs.has(tab) && tab.message(message));
        },
        close: () => void tabs.delete(listener),
        async destroy() {
          const others = [...tabs].filter((tab) => tab !== listener);
          logs.delete(name);
          tabs.clear();
          for (const tab of others) tab.gone(new RingsyncError('closed', DESTROYED));
        },
      };
    },
  };
}
