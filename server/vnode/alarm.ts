/** An object has one alarm, and several jobs. The earliest wish counts, even one that an earlier instance made. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  #dueAt: number | undefined;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  wake(delayMs: number): void {
    if (this.#dueAt === undefined)
      this.#storage.getAlarm().then(
        (dueAt) => this.#by(dueAt ?? Infinity),
        () => {},
      );
    this.#by(Date.now() + delayMs);
  }

  rang(): void {
    this.#dueAt = Infinity;
  }

  #by(dueAt: number): void {
    if (dueAt >= (this.#dueAt ?? Infinity)) return;
    this.#dueAt = dueAt;
    // Not awaited: it is committed together with the writes around it.
    this.#storage.setAlarm(dueAt).catch(() => (this.#dueAt = undefined));
  }
}
