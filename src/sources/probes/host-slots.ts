import { Slots } from '../../lib/slots.js';
import type { Probe } from './definition.js';

const LOCAL_COMMANDS = 32;
/** Below the ten unauthenticated connections at which a stock sshd starts to drop some. */
const REMOTE_COMMANDS = 8;

/** Caps the commands that run at once on each host. The rest wait in order. */
export class HostSlots {
  readonly #hosts = new Map<string, Slots>();

  async run<T>(probe: Probe, work: () => Promise<T>): Promise<T> {
    const name = hostOf(probe);
    if (name === undefined) return work();
    const limit = probe.fields.max_concurrent ?? (probe.kind === 'script' ? LOCAL_COMMANDS : REMOTE_COMMANDS);
    const host = this.#hosts.get(name) ?? new Slots(limit);
    this.#hosts.set(name, host);
    try {
      return await host.run(work, limit);
    } finally {
      if (host.isIdle && this.#hosts.get(name) === host) this.#hosts.delete(name);
    }
  }
}

function hostOf(probe: Probe): string | undefined {
  if (probe.kind === 'script') return 'local';
  if (probe.kind === 'docker') return `docker ${probe.fields.docker_host ?? ''}`;
  if (probe.kind === 'ssh') return `ssh ${probe.destination.replace(/^.*@/, '').toLowerCase()}`;
  return undefined;
}
