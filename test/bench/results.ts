/** The samples so far. Those for the page are saved after each round, so a crash loses none. */

import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';

const FOLDER = join(import.meta.dirname, '.results');

function commitNow() {
  try {
    return execFileSync('git', ['rev-parse', '--short', 'HEAD'], { encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    return 'unknown';
  }
}

export class Results {
  /** The folder of editing traces, which decides what text benchmarks there are. */
  traces;
  /** Where the page and the chart go. A trial's stay out of the docs. */
  pageFolder;
  #file;
  #benchmarks = {};
  #setting = {
    date: new Date().toISOString().slice(0, 10),
    commit: commitNow(),
    machine: `${cpus().length} cores of ${cpus()[0].model}, with Node ${process.versions.node}`,
  };

  constructor({ isKept, isTrial }) {
    if (isKept) mkdirSync(FOLDER, { recursive: true });
    this.#file = isKept && join(FOLDER, isTrial ? 'trial.json' : 'samples.json');
    this.pageFolder = isTrial ? FOLDER : join(import.meta.dirname, '../../docs');
  }

  load() {
    if (!existsSync(this.#file)) return;
    ({ traces: this.traces, benchmarks: this.#benchmarks } = JSON.parse(readFileSync(this.#file, 'utf8')));
  }

  /** By system. */
  of(id) {
    return this.#benchmarks[id]?.samples ?? {};
  }

  rounds(id) {
    return this.#benchmarks[id]?.rounds ?? 0;
  }

  /** When, where and on what code the benchmark's first round was taken. */
  settingOf(id) {
    return this.#benchmarks[id]?.setting;
  }

  hasFailed(id) {
    return Object.values(this.of(id)).some((samples) => samples.some(({ failure }) => failure));
  }

  forget(id) {
    delete this.#benchmarks[id];
  }

  add(id, round) {
    this.#benchmarks[id] ??= { setting: this.#setting, rounds: 0, samples: {} };
    const benchmark = this.#benchmarks[id];
    benchmark.rounds++;
    for (const [name, sample] of Object.entries(round)) {
      benchmark.samples[name] = [...(benchmark.samples[name] ?? []), sample];
    }
    if (!this.#file) return;
    writeFileSync(`${this.#file}.new`, JSON.stringify({ traces: this.traces, benchmarks: this.#benchmarks }));
    renameSync(`${this.#file}.new`, this.#file);
  }
}
