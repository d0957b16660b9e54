/** Three daemons, their Redis and their receiver, and every way in which the test harms them. */
import { setTimeout as pause } from 'node:timers/promises';
import { startDaemon } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { startRedisServer } from '../support/redis-server.js';
import type { Random } from './random.js';

export const DESTINATIONS = ['pager', 'chat', 'boss'];
const INSTANCES = 3;
const REQUEST_TIMEOUT_MS = 1500;

export interface Arrival {
  to: string;
  sender: string;
  at: number;
  key: string;
  alert: { id: string; checkId: string; status: string; since: string };
}

/** A time in which the result of a send may have been lost. With no `sender`, it was Redis that died. */
export interface Outage {
  sender?: string;
  from: number;
  to: number;
}

export type Fleet = Awaited<ReturnType<typeof startFleet>>;

export async function startFleet() {
  const arrivals: Arrival[] = [];
  const outages: Outage[] = [];
  const receivers = await Promise.all(
    DESTINATIONS.map((to) =>
      startServer({
        handle({ path, headers, json }) {
          const [sender, key, at] = [path.slice(1), String(headers['idempotency-key']), Date.now()];
          for (const alert of json.alerts) arrivals.push({ to, sender, at, key, alert });
          return { status: 200 };
        },
      }),
    ),
  );
  let redis = await startRedisServer();
  let redisIsBack: Promise<unknown> = Promise.resolve();
  let started = 0;

  /** Each process has its own address for the receivers, which tells them who is sending. */
  async function startInstance() {
    const name = `instance-${++started}`;
    const env = Object.fromEntries(
      DESTINATIONS.map((to, at) => [`URL_${to}`, `${receivers[at].url}/${name}`]),
    );
    for (let tries = 1; ; tries++) {
      await redisIsBack;
      try {
        return { name, ...(await startDaemon(['--redis-url', redis.url, '--namespace', 'faults'], { env })) };
      } catch (error) {
        // A daemon does not start without Redis, and a supervisor would try again.
        if (tries === 5) throw error;
      }
    }
  }
  const instances = await Promise.all(Array.from({ length: INSTANCES }, startInstance));
  const healthy = new Set(instances.keys());

  async function harmInstance(random: Random, harm: (slot: number) => Promise<unknown>) {
    while (healthy.size < 2) await pause(50);
    const slot = random.pick([...healthy]);
    const outage = { sender: instances[slot].name, from: Date.now(), to: Infinity };
    outages.push(outage);
    healthy.delete(slot);
    await harm(slot);
    outage.to = Date.now();
    healthy.add(slot);
  }

  async function harmReceiver(random: Random, fault) {
    const receiver = random.pick(receivers.slice(0, 2));
    receiver.failAlways(fault);
    await pause(random.between(500, 3000));
    receiver.heal();
  }

  /** Each ends when its harm is undone. */
  const faults: Record<string, (random: Random) => Promise<unknown>> = {
    kill: (random) =>
      harmInstance(random, async (slot) => {
        await instances[slot].stop('SIGKILL');
        instances[slot] = await startInstance();
      }),
    // Some freezes end while the instance still holds its jobs, and some after they were taken over.
    freeze: (random) =>
      harmInstance(random, async (slot) => {
        instances[slot].child.kill('SIGSTOP');
        await pause(random.pick([2000, 4500, 8000, 8000]));
        instances[slot].child.kill('SIGCONT');
      }),
    killRedis: (random) =>
      (redisIsBack = redisIsBack.then(async () => {
        const outage = { from: Date.now(), to: Infinity };
        outages.push(outage);
        await redis.stop('SIGKILL');
        await pause(random.between(100, 2000));
        redis = await redis.revive();
        outage.to = Date.now();
      })),
    answer500: (random) => harmReceiver(random, { status: 500 }),
    answer429: (random) => harmReceiver(random, { status: 429, retryAfter: 1 }),
    hang: (random) => harmReceiver(random, 'hang'),
  };

  let turn = 0;
  /** Tries the instances in turn, dead and frozen ones too, until one takes the request. */
  async function send(method: string, path: string, body?: unknown, headers = {}, wanted = () => true) {
    for (let tries = 1; wanted(); tries++) {
      try {
        const reply = await fetch(instances[turn++ % INSTANCES].url + path, {
          method,
          headers,
          body: typeof body === 'string' ? body : JSON.stringify(body),
          signal: AbortSignal.timeout(Math.min(REQUEST_TIMEOUT_MS * Math.ceil(tries / INSTANCES), 10_000)),
        });
        const text = await reply.text();
        if (!reply.ok) throw new Error(`${method} ${path} answered ${reply.status}: ${text}`);
        return text && JSON.parse(text);
      } catch (error) {
        if (tries === 1000) throw error;
        await pause(25);
      }
    }
  }

  return {
    arrivals,
    outages,
    faults,
    send,
    crashes: () =>
      instances.filter(({ child }) => child.exitCode !== null).map(({ output }) => output.stderr),
    async [Symbol.asyncDispose]() {
      await Promise.all(instances.map((instance) => instance.stop('SIGKILL')));
      await Promise.all([redis.stop('SIGKILL'), ...receivers.map((receiver) => receiver.stop())]);
    },
  };
}
