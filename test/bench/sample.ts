/** Takes one sample in a process of its own, so that no system runs on another's heap or warm code. */

const { workload, ...context } = JSON.parse(process.argv[2]);
const [file, name] = workload.split('.');
const measure = (await import(file === 'text' ? './text/workloads.ts' : `./workloads/${file}.ts`))[name];
const system = ['browser', 'size', 'text'].includes(file) ? undefined : await import(`./systems/${context.name}.ts`);
process.stdout.write(`\n${JSON.stringify(await measure({ ...context, system }))}`, () => process.exit(0));
