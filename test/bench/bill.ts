/** The worked bill of docs/benchmarks.md, from the measured counts. The page states what it supposes. */

import { markdown } from './report.ts';

const [DAYS, VISITS, UPDATES, DOCUMENTS] = [30, 10, 100, 1000];
const CASES = [
  { users: 1000, vnodes: 1 },
  { users: 1_000_000, vnodes: 64 },
];
const MESSAGES_PER_REQUEST = 20;
const VNODE_GB_SECONDS = 0.128 * DAYS * 86_400;

const whole = (value) => Math.round(value).toLocaleString('en-US');
const rounded = (value) => Number(value.toPrecision(3));
const dollars = (value) => `$${whole(value)}`;
const count = (value) =>
  value >= 1e9
    ? `${rounded(value / 1e9)} billion`
    : value >= 1e6
      ? `${rounded(value / 1e6)} million`
      : whole(rounded(value));

export function bill(results) {
  const [update, visit] = ['billing-grouped', 'visit'].map((id) => results.of(id).ringsync[0].value);
  if (!update || !visit) return 'The benchmarks that count rows failed.';
  const monthly =
    (perUpdate, perVisit) =>
    ({ users }) =>
      users * DAYS * (UPDATES * perUpdate + VISITS * perVisit);
  const lines = [
    ['Rows written', 50e6, 1, monthly(update.rowsWritten, visit.rowsWritten)],
    ['Rows read', 25e9, 0.001, monthly(update.rowsRead, visit.rowsRead)],
    [
      'Object requests',
      1e6,
      0.15,
      monthly(update.frames / MESSAGES_PER_REQUEST, visit.requests + visit.frames / MESSAGES_PER_REQUEST),
    ],
    ['Worker requests', 10e6, 0.3, monthly(0, visit.requests)],
    ['Active time, at most, in GB-s', 400_000, 12.5, ({ vnodes }) => vnodes * VNODE_GB_SECONDS],
  ].map(([title, included, price, used]) => ({
    title,
    terms: `${count(included)}; $${price < 0.01 ? price : price.toFixed(2)} a million`,
    amount: (each) => count(used(each)),
    cost: (each) => (Math.max(used(each) - included, 0) / 1e6) * price,
  }));
  const gigabytes = ({ users }) => (users * DOCUMENTS * update.storedBytes) / 1e9;
  const all = [
    { title: 'The plan', terms: '', amount: () => '', cost: () => 5 },
    ...lines,
    {
      title: 'Storage',
      terms: '5 GB; $0.20 a GB',
      amount: (each) => `${rounded(gigabytes(each))} GB`,
      cost: (each) => Math.max(gigabytes(each) - 5, 0) * 0.2,
    },
  ];
  const total = (each) => [
    `**${each.vnodes} vnode${each.vnodes > 1 ? 's' : ''}**`,
    `**${dollars(all.reduce((sum, { cost }) => sum + cost(each), 0))}**`,
  ];
  return markdown(
    ['A month', 'Included, then', ...CASES.flatMap(({ users }) => [`${whole(users)} users`, 'Cost'])],
    [
      ...all.map(({ title, terms, amount, cost }) => [
        title,
        terms,
        ...CASES.flatMap((each) => [amount(each), dollars(cost(each))]),
      ]),
      ['**Total**', '', ...CASES.flatMap(total)],
    ],
  );
}
