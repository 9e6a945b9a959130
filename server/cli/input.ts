/** A JSON value that a command is given, as an argument or on standard input. */

import { type Bytes, decodeText } from '../core/export/decode.ts';
import { Failure } from './failure.ts';

/** In any encoding that `import` reads. */
export async function readText(source: Bytes): Promise<string> {
  let text = '';
  for await (const piece of decodeText(source)) text += piece;
  return text;
}

async function readStandardInput(what: string): Promise<string> {
  const text = process.stdin.isTTY ? '' : await readText(process.stdin);
  if (!text.trim()) throw new Failure('usage', `Give ${what} as an argument, or pipe it in.`);
  return text;
}

/** Returns the text as it was written, having checked that it is JSON. */
export async function jsonText(what: string, argument: string | undefined): Promise<string> {
  const text = argument === undefined || argument === '-' ? await readStandardInput(what) : argument;
  try {
    JSON.parse(text);
  } catch (error) {
    const advice = `Text needs double quotes, and the shell needs quotes round those, as in '{"title":"Hi"}'.`;
    throw new Failure('usage', `Cannot read ${what} as JSON: ${(error as Error).message}. ${advice}`);
  }
  return text;
}
