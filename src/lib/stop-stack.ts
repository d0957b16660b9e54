import type { Stoppable } from './stoppable.js';

/** Stops services in the reverse of the order in which they started. */
export class StopStack implements Stoppable {
  readonly #services: Stoppable[] = [];

  /** If `build` fails, what it had started is stopped. */
  static async start<T>(build: (stack: StopStack) => Promise<T>): Promise<T & Stoppable> {
    const stack = new StopStack();
    try {
      return { ...(await build(stack)), stop: () => stack.stop() };
    } catch (error) {
      await stack.stop();
      throw error;
    }
  }

  add<Added extends Stoppable>(service: Added): Added {
    this.#services.push(service);
    return service;
  }

  async stop(): Promise<void> {
    const service = this.#services.pop();
    if (!service) return;
    try {
      await service.stop();
    } finally {
      await this.stop();
    }
  }
}
