/** Running a pipeline, and showing its results as they stream in. */

import type { LogEntry, PipelineLine, PipelineListing, RunFigures } from '../../core/pipeline/lines.ts';
import { box, codeInput, el, field, form, hint, problems, row, submit, table } from './dom.ts';
import { brief, count, counted } from './format.ts';
import type { Session } from './session.ts';

type Pipeline = PipelineListing['pipelines'][number];

/** A run can give millions, which is a job for the command line. */
const MAX_SHOWN = 500;
const RESULT_LENGTH = 1000;

async function* linesOf(response: Response): AsyncGenerator<PipelineLine> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader?.read(); chunk?.value !== undefined; chunk = await reader?.read()) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop() as string;
    for (const line of lines) if (line) yield JSON.parse(line) as PipelineLine;
  }
}

function figuresTable({ source, stages }: RunFigures): HTMLElement {
  const rows = [{ ...source, name: 'source' }, ...stages].map(({ name, processed, emitted, failures, vnodes }) =>
    row([name, ...[processed, emitted, failures, vnodes.length].map(count)]),
  );
  return table('Stages', ['Stage', 'In', 'Out', 'Failed', 'Vnodes'], rows);
}

function pipelineCard(session: Session, { name, collection, stages }: Pipeline): HTMLElement {
  const takesInputs = collection === null;
  const isKeyed = stages.at(-1)?.kind === 'reduceByKey';
  const argument = codeInput({ placeholder: takesInputs ? '[1, 2, 3]' : 'all documents', required: takesInputs });
  const runButton = submit('Run');
  const cancel = el('button', { type: 'button', hidden: true }, 'Cancel');
  const progress = el('progress', { hidden: true, ariaLabel: 'Source read' });
  const news = el('p', { className: 'hint', role: 'status' });
  const output = box('outputs');
  const { element: problem, attempt } = problems();

  function requestBody(): string {
    try {
      return JSON.stringify(argument.value ? { [takesInputs ? 'inputs' : 'where']: JSON.parse(argument.value) } : {});
    } catch (error) {
      throw new Error(`That is not JSON: ${(error as Error).message}`);
    }
  }

  function note(entry: LogEntry, log: HTMLElement): void {
    if (entry.kind === 'start') {
      const path = `/admin/pipelines/runs/${encodeURIComponent(entry.run)}`;
      cancel.onclick = () => attempt(() => session.request(path, { method: 'DELETE' }));
      cancel.hidden = false;
    } else if (entry.kind === 'progress') {
      progress.value = entry.fraction;
      news.textContent = entry.message;
    } else if (log.childNodes.length < MAX_SHOWN) {
      log.hidden = false;
      log.append(`${brief(entry.message, RESULT_LENGTH)}\n`);
    }
  }

  async function run(): Promise<void> {
    const results = el('tbody');
    const log = el('pre', { hidden: true, tabIndex: 0 });
    output.replaceChildren();
    news.textContent = '';
    const init = { method: 'POST', body: requestBody() };
    const response = await session.request(`/admin/pipelines/${encodeURIComponent(name)}`, init);
    output.append(table('Results', isKeyed ? ['Key', 'Value'] : ['Result'], results), log);
    for await (const line of linesOf(response)) {
      if ('log' in line) note(line.log, log);
      else if ('result' in line) {
        const cells = isKeyed ? (line.result as unknown[]) : [line.result];
        if (results.rows.length < MAX_SHOWN) results.append(row(cells.map((cell) => brief(cell, RESULT_LENGTH))));
      } else {
        log.before(figuresTable('done' in line ? line.done : line.error.figures));
        if ('error' in line) throw new Error(line.error.message);
        const { results: total, failures, elapsedMs } = line.done;
        news.textContent =
          `Done: ${counted(total, 'result')} and ${counted(failures, 'failure')} in ${count(elapsedMs)} ms.` +
          (total > MAX_SHOWN ? ` The first ${MAX_SHOWN} results are shown.` : '');
        return;
      }
    }
    throw new Error('The answer was cut off, so these results are not whole. Run it again.');
  }

  async function runOnce(): Promise<void> {
    runButton.disabled = true;
    progress.removeAttribute('value');
    progress.hidden = false;
    await attempt(run);
    runButton.disabled = false;
    progress.hidden = cancel.hidden = true;
  }

  const steps = [{ kind: 'from', name: collection ?? 'inputs' }, ...stages].map((step) =>
    el('li', {}, el('span', {}, `${step.kind} `), step.name),
  );
  return el(
    'section',
    { className: 'card', ariaLabel: name },
    el('h2', {}, name),
    el('ol', { className: 'steps code' }, ...steps),
    form(runOnce, field(takesInputs ? 'Inputs, as JSON' : 'Where, as JSON', argument), runButton, cancel),
    progress,
    problem,
    output,
    news,
  );
}

export function pipelinesPanel(session: Session): HTMLElement {
  const { element: problem, attempt } = problems();
  const panel = box('stack', problem);
  attempt(async () => {
    const { pipelines } = await session.json<PipelineListing>('/admin/pipelines');
    panel.append(...pipelines.map((pipeline) => pipelineCard(session, pipeline)));
    if (pipelines.length > 0) return;
    panel.append(
      box('card', el('h2', {}, 'No pipelines'), hint('Declare them in the pipelines option of createServer.')),
    );
  });
  return panel;
}
