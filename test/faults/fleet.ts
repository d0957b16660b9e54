/** Three daemons, their Redis and their receiver, and every way in which the test harms them. */
import { setTimeout as pause } from 'node:timers/promises';
import { startDaemon } from '../support/process.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startServer } from '../support/providers/server.js';
import { startRedisServer } from '../support/redis-server.js';
import type { Random } from './random.js';
import { EDITS, HOOKS } from './settings.js';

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
  /** The checks whose failure `picky` has refused. */
  const refused = new Set<string>();
  let refusing = 0;
  /** It never takes a failure of one check in three, and at times takes none. */
  const isRefused = ({ checkId, status }: Arrival['alert']) =>
    status !== 'passing' && (refusing > 0 || Number(checkId.slice(1)) % 3 === 0);
  const pagerDuty = await startPagerDuty();
  const receivers = await Promise.all(
    HOOKS.map((to) =>
      startServer({
        handle({ path, headers, json }) {
          if (to === 'picky' && isRefused(json.alerts[0])) {
            refused.add(json.alerts[0].checkId);
            return { status: 403 };
          }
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
    const env = Object.fromEntries(HOOKS.map((to, at) => [`URL_${to}`, `${receivers[at].url}/${name}`]));
    env.MOVED_chat = `${env.URL_chat}?moved`;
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
    const harmed = [
      random.pick(receivers.slice(0, 2)),
      ...(fault.status === 429 ? [] : [receivers[2], pagerDuty]),
    ];
    for (const receiver of harmed) receiver.failAlways(fault);
    await pause(random.between(500, 3000));
    for (const receiver of harmed) receiver.heal();
  }

  /** By check-and-set, because a frozen instance may wake and write a value that has long been replaced. */
  async function overwrite(key: string, value: string) {
    for (let isWritten = false; !isWritten;) {
      const [{ ModifyIndex }] = await send('GET', `/v1/kv/${key}`);
      isWritten = await send('PUT', `/v1/kv/${key}?cas=${ModifyIndex}`, value);
    }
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
    async refuse(random) {
      refusing++;
      await pause(random.between(2000, 4000));
      refusing--;
    },
    async edit(random) {
      for (const [key, edited] of EDITS) await overwrite(key, edited);
      await pause(random.between(500, 3000));
      for (const [key, , usual] of EDITS) await overwrite(key, usual);
    },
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
    refused,
    pagerDuty,
    faults,
    send,
    crashes: () =>
      instances.filter(({ child }) => child.exitCode !== null).map(({ output }) => output.stderr),
    async [Symbol.asyncDispose]() {
      await Promise.all(instances.map((instance) => instance.stop('SIGKILL')));
      await Promise.all([
        redis.stop('SIGKILL'),
        ...[...receivers, pagerDuty].map((receiver) => receiver.stop()),
      ]);
    },
  };
}
