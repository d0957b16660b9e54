/** Limits how many tasks run at once, and starts them in the order in which they came. One slot makes a queue. */
export class Slots {
  readonly #waiting: { limit: number; admit: () => void }[] = [];
  readonly #limit: number;
  #taken = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get isIdle(): boolean {
    return this.#taken === 0;
  }

  /** A task that brings its own `limit` starts once fewer than that many are running. */
  async run<T>(task: () => Promise<T> | T, limit?: number): Promise<T> {
    await this.take(limit);
    try {
      return await task();
    } finally {
      this.giveBack();
    }
  }

  /** Resolves once every task that came earlier has ended. */
  drain(): Promise<void> {
    return this.run(() => undefined, 1);
  }

  /** Returns a promise only if the caller has to wait. The caller owes one `giveBack`. */
  take(limit = this.#limit): Promise<void> | undefined {
    if (this.#waiting.length > 0 || this.#taken >= limit) {
      return new Promise((admit) => this.#waiting.push({ limit, admit }));
    }
    this.#taken++;
    return undefined;
  }

  giveBack(): void {
    this.#taken--;
    while (this.#taken < (this.#waiting[0]?.limit ?? 0)) {
      this.#taken++;
      this.#waiting.shift()?.admit();
    }
  }
}
