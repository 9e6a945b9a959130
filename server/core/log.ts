/** One JSON line for each refusal and failure. No tokens, ids, values or messages that could quote them. */

export type LogFields = Readonly<Record<string, string | number | undefined>>;
export type Log = (event: string, fields?: LogFields) => void;

export const consoleLog: Log = (event, fields) => {
  console.warn(JSON.stringify({ source: 'ringsync', event, ...fields }));
};

/** The kind of an error and where it was thrown, without its message. */
export function traceOf(error: unknown): LogFields {
  if (!(error instanceof Error)) return { error: typeof error };
  const stack = error.stack ?? '';
  const frames = stack.slice(stack.indexOf(error.message) + error.message.length).match(/^ +at .*$/gm) ?? [];
  return { error: error.name, at: frames.slice(0, 4).join('').trim() };
}
