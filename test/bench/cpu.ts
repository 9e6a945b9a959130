/** CPU time, which other work on the machine disturbs less than elapsed time. */

import { readdirSync, readFileSync } from 'node:fs';

/** Of this whole process, compiler and collector included, unless `usage` is `process.threadCpuUsage`. */
export async function cpuMs(work, usage = process.cpuUsage) {
  const start = usage();
  await work();
  const { user, system } = usage(start);
  return (user + system) / 1000;
}

/** As `usage`, for all threads of another process. It needs Linux. */
export const usageOf =
  (pid) =>
  (start = { user: 0 }) => {
    const nanoseconds = (thread) => Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'), 10);
    const total = readdirSync(`/proc/${pid}/task`).reduce((all, thread) => all + nanoseconds(thread), 0);
    return { user: total / 1000 - start.user, system: 0 };
  };
