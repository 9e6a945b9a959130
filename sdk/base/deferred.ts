export interface Deferred {
  readonly promise: Promise<void>;
  settle(error?: unknown): void;
}

/** Its rejection may be ignored. */
export function deferred(): Deferred {
  let settle: Deferred['settle'] = () => {};
  const promise = new Promise<void>((resolve, reject) => {
    settle = (error) => (error ? reject(error) : resolve());
  });
  promise.catch(() => {});
  return { promise, settle };
}
