import type { Probe } from './definition.js';

const LOCAL_COMMANDS = 32;
/** Below the ten unauthenticated connections at which a stock sshd starts to drop some. */
const REMOTE_COMMANDS = 8;

interface Host {
  running: number;
  waiting: { limit: number; start: () => void }[];
}

/** Caps the commands that run at once on each host. The rest wait their turn. */
export class HostSlots {
  readonly #hosts = new Map<string, Host>();

  async run<T>(probe: Probe, work: () => Promise<T>): Promise<T> {
    const name = hostOf(probe);
    if (name === undefined) return work();
    const limit = probe.fields.max_concurrent ?? (probe.kind === 'script' ? LOCAL_COMMANDS : REMOTE_COMMANDS);
    const host = this.#hosts.get(name) ?? { running: 0, waiting: [] };
    this.#hosts.set(name, host);
    await new Promise<void>((start) => {
      host.waiting.push({ limit, start });
      admit(host);
    });
    try {
      return await work();
    } finally {
      host.running--;
      admit(host);
      if (host.running === 0) this.#hosts.delete(name);
    }
  }
}

function admit(host: Host): void {
  while (host.running < (host.waiting[0]?.limit ?? 0)) {
    host.running++;
    host.waiting.shift()?.start();
  }
}

function hostOf(probe: Probe): string | undefined {
  if (probe.kind === 'script') return 'local';
  if (probe.kind === 'docker') return `docker ${probe.fields.docker_host ?? ''}`;
  if (probe.kind === 'ssh') return `ssh ${probe.destination.replace(/^.*@/, '').toLowerCase()}`;
  return undefined;
}
