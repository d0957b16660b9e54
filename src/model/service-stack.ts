import type { Service } from './service.js';

/** Stops services in the reverse of the order in which they started. */
export class ServiceStack implements Service {
  readonly #services: Service[] = [];

  /** If `build` fails, what it had started is stopped. */
  static async start<T>(build: (stack: ServiceStack) => Promise<T>): Promise<T & Service> {
    const stack = new ServiceStack();
    try {
      return { ...(await build(stack)), stop: () => stack.stop() };
    } catch (error) {
      await stack.stop();
      throw error;
    }
  }

  add<Added extends Service>(service: Added): Added {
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
