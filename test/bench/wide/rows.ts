/** Rings so wide that a device uses the relay. */

const run = (workload, size) => ({ ringsync: { workload: `wide.${workload}`, worker: 'ringsync', size } });
const figure = (title, unit, pick, target?) => ({ title, unit, pick, target });
const times = (ratio, { title }, name) => ({
  text: `≤ ${ratio} × ${name}`,
  limit: (_, earlier) => ratio * earlier.get(title)?.ringsync,
});

const one = figure('First sync of one vnode, with 300 ms handshakes', 'ms', 'one');
const direct = figure('One write reaches a second client, on direct sockets', 'ms', 'direct');

export const WIDE = [
  {
    id: 'wide-first-sync',
    runs: run('firstSync', 1000),
    figures: [
      one,
      figure('First sync of 64 vnodes, with 300 ms handshakes', 'ms', 'wide', times(2, one, 'one vnode')),
      figure('First sync of 64 vnodes: sockets opened', '', 'sockets', { text: '≤ 4', limit: () => 4 }),
    ],
  },
  {
    id: 'wide-second-client',
    runs: run('secondClient', 1000),
    figures: [
      direct,
      figure('One write reaches a second client, through the relay', 'ms', 'relayed', times(1.5, direct, 'direct')),
    ],
  },
];
