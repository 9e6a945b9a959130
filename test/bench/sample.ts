/** Takes one sample in a process of its own, so that no system runs on another's heap or warm code. */

import { existsSync } from 'node:fs';

const { workload, ...context } = JSON.parse(process.argv[2]);
const [file, name] = workload.split('.');
const hasFolder = existsSync(`${import.meta.dirname}/${file}/workloads.ts`);
const measure = (await import(hasFolder ? `./${file}/workloads.ts` : `./workloads/${file}.ts`))[name];
const needsSystem = !['browser', 'size', 'text', 'queries', 'pipelines', 'backend'].includes(file);
const system = needsSystem ? await import(`./systems/${context.name}.ts`) : undefined;
process.stdout.write(`\n${JSON.stringify(await measure({ ...context, system }))}`, () => process.exit(0));
