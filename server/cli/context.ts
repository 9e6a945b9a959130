/** What a command's action works with. */

import { type Command, InvalidArgumentError } from 'commander';
import { Client } from './client.ts';
import { Output } from './output.ts';
import { type Flags, settingsOf } from './settings.ts';

const outputs = new WeakMap<Command, Output>();

/** One for the whole run, so that an error can clear the line of progress before it. */
export function outputOf(command: Command): Output {
  if (command.parent) return outputOf(command.parent);
  const output = outputs.get(command) ?? new Output(command.opts<Flags>());
  outputs.set(command, output);
  return output;
}

export function contextOf(command: Command): { client: Client; output: Output } {
  return { client: new Client(settingsOf(command.optsWithGlobals<Flags>())), output: outputOf(command) };
}

/** Parses an argument that is a whole number from 1 to `max`. */
export function wholeNumber(max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text);
    const range = max === Number.MAX_SAFE_INTEGER ? 'above 0' : `from 1 to ${max}`;
    throw new InvalidArgumentError(`It must be a whole number ${range}.`);
  };
}
