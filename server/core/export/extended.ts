/** MongoDB's Extended JSON, in which a value's type is the only key of an object around it. */

import { fail } from '../../../sdk/base/errors.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { losesDigits, roundingProblem, shown } from './json.ts';

/** The value inside such an object, or the value itself. `$date` is Ringsync's own spelling too, and stays. */
export function unwrapped(value: unknown, path: readonly string[]): unknown {
  const [entry, other] = isRecord(value) ? Object.entries(value) : [];
  if (!entry || other) return value;
  const [tag, content] = entry;
  if (tag === '$binary' && isRecord(content)) return { $bytes: content.base64 };
  if (typeof content !== 'string') return value;
  if (/^\$(oid|uuid|symbol)$/.test(tag)) return content;
  if (!/^\$number(Int|Long|Double|Decimal)$/.test(tag)) return value;
  if (!/^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(content)) {
    fail(
      'invalid_value',
      `Field ${shown(path.join('.'))} holds ${shown(content)}, which is no finite number. Correct it.`,
    );
  }
  if (losesDigits(content))
    fail('invalid_value', roundingProblem(path, content).replace('Put it in quotes', 'Unwrap it'));
  return Number(content);
}

export function unwrappedThroughout(value: unknown, path: readonly string[]): unknown {
  if (Array.isArray(value)) return value.map((item) => unwrappedThroughout(item, path));
  const inner = unwrapped(value, path);
  if (inner !== value || !isRecord(value)) return inner;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, unwrappedThroughout(item, [...path, key])]),
  );
}
