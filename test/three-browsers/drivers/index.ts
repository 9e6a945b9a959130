/** One way to drive Chromium, Firefox and WebKit, each of which needs a different tool. */

export interface Tab {
  /** Runs `work` in the page and awaits it. It sees none of the test's variables; arguments and result are JSON. */
  evaluate<Args extends unknown[], Result>(work: (...args: Args) => Result, ...args: Args): Promise<Awaited<Result>>;
  click(selector: string): Promise<void>;
  /** Real key presses, sent to the element that has the focus. */
  type(text: string): Promise<void>;
  /** One key or a chord, named as in `KeyboardEvent.key`: `Backspace`, `Shift+ArrowLeft`, `Control+z`. */
  press(chord: string): Promise<void>;
  /** A PNG of the viewport. */
  screenshot(): Promise<Uint8Array>;
  reload(): Promise<void>;
  close(): Promise<void>;
}

/** One device with a new profile: its tabs share storage and locks. */
export interface Browser {
  version: string;
  openTab(url: string): Promise<Tab>;
  close(): Promise<void>;
}

/** A driver's tab only has to run an expression that promises a string, so that values cross alike in all three. */
export type DriverTab = Omit<Tab, 'evaluate'> & { run(expression: string): Promise<string> };
export type Driver = Omit<Browser, 'openTab'> & { openTab(url: string): Promise<DriverTab> };

const DRIVERS = {
  chromium: () => import('./chromium.ts'),
  firefox: () => import('./firefox.ts'),
  webkit: () => import('./webkit.ts'),
};

function withEvaluate({ run, ...tab }: DriverTab): Tab {
  return {
    ...tab,
    async evaluate(work, ...args) {
      const { value, error } = JSON.parse(
        await run(`(async () => (${work})(...JSON.parse(${JSON.stringify(JSON.stringify(args))})))()
          .then((value) => JSON.stringify({ value }))
          .catch((error) => JSON.stringify({ error: error + '\\n' + (error?.stack ?? '') }))`),
      );
      if (error) throw new Error(`In the page: ${error}`);
      return value;
    },
  };
}

export async function launch(name: keyof typeof DRIVERS): Promise<Browser> {
  const driver = await (await DRIVERS[name]()).start();
  return { ...driver, openTab: async (url) => withEvaluate(await driver.openTab(url)) };
}
