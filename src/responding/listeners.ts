/** Keeps one listener running for each bot or app that people can answer through. */
import { allDestinations, type Config, type Destination } from '../config/config.js';
import type { Engine } from '../engine/engine.js';
import type { ConfigSource } from '../engine/live-policy.js';
import { destinationOf } from '../ledger/recipients.js';
import { MINUTE, SECOND } from '../lib/duration.js';
import { messageOf } from '../lib/errors.js';
import type { Logger } from '../lib/logger.js';
import { pause } from '../lib/repeat.js';
import type { Stoppable } from '../lib/stoppable.js';
import type { Awaited, Listener, ListenerHost } from '../model/response.js';
import { withLease } from '../redis/lease.js';
import type { Store } from '../redis/store.js';
import type { Presses } from './presses.js';
import { ticketFor } from './tickets.js';

const SHORTEST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 30 * SECOND;
/** Outlasts a pause and the attempt after it, which stores the fault again. */
const FAULT_SHOWN_MS = 2 * MINUTE;

interface Parts {
  engine: Engine;
  config: ConfigSource;
  presses: Presses;
  store: Store;
  log: Logger;
}

function listeningIn(config: Config): Destination[] {
  return allDestinations(config).filter(({ channel }) => channel.enabled && channel.listener);
}

const faultKey = (store: Store, account = '') => store.key(`listener-fault:${account}`);

/** Says which notifiers' answers cannot get through, whichever instance listens for them. */
export async function listenerFaults(store: Store, config: Config): Promise<string[]> {
  const lines = listeningIn(config).map(async ({ notifier, channel }) => {
    const fault = await store.run((redis) => redis.get(faultKey(store, channel.listener?.account)));
    return fault === null ? [] : [`answers from ${notifier} cannot get through: ${fault}`];
  });
  return [...new Set((await Promise.all(lines)).flat())];
}

function awaitedAt(account: string, { table, policy }: Engine): Awaited[] {
  const awaited: Awaited[] = [];
  for (const { id, episode, lanes = [] } of table.active.values()) {
    if (!episode || episode.acknowledgement) continue;
    for (const lane of lanes) {
      const destination = destinationOf(lane, policy.config);
      if (lane.memo === undefined || destination?.channel.listener?.account !== account) continue;
      // A lane that still owes the end of an earlier failure holds that failure's memo.
      if (lane.owed.some(({ status }) => status === 'passing')) continue;
      awaited.push({
        memo: lane.memo,
        ticket: ticketFor({ id, since: episode.failingSince ?? 0 }, destination.id),
      });
    }
  }
  return awaited;
}

async function keepListening(notifier: string, listener: Listener, signal: AbortSignal, parts: Parts) {
  const { engine, presses, store, log } = parts;
  const sharing = () =>
    listeningIn(engine.policy.config).filter(({ channel }) => channel.listener?.account === listener.account);
  let fault: string | undefined;
  let isCleared = false;
  const key = faultKey(store, listener.account);
  function share(text: string | undefined): void {
    isCleared = text === undefined;
    // While Redis is away nobody can read the status, and what was stored expires.
    store
      .run<unknown>((redis) =>
        text === undefined ? redis.del(key) : redis.set(key, text, 'PX', FAULT_SHOWN_MS),
      )
      .catch(() => undefined);
  }
  const host: ListenerHost = {
    signal,
    answer: (press) => presses.answer(press, sharing),
    awaited: () => awaitedAt(listener.account, engine),
    connected() {
      if (fault !== undefined) log.info({ notifier }, 'answers get through again');
      fault = undefined;
      if (!isCleared) share(undefined);
    },
    warn: (text) => log.warn({ notifier }, text),
  };
  for (let pauseMs = SHORTEST_PAUSE_MS; !signal.aborted; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
    const startedAt = performance.now();
    await listener.listen(host).catch((error: unknown) => {
      if (signal.aborted) return;
      share(messageOf(error));
      if (fault === messageOf(error)) return;
      fault = messageOf(error);
      log.warn({ notifier }, `answers cannot get through: ${fault}`);
    });
    if (performance.now() - startedAt > MINUTE) pauseMs = SHORTEST_PAUSE_MS;
    await pause(pauseMs, signal);
  }
}

function startListener(notifier: string, listener: Listener, parts: Parts): Stoppable {
  const listen = ({ signal }: { signal: AbortSignal }) => keepListening(notifier, listener, signal, parts);
  if (listener.exclusive) return withLease(parts.store, `listener:${listener.account}`, parts.log, listen);
  const stopping = new AbortController();
  const listening = listen(stopping);
  return { stop: () => (stopping.abort(), listening) };
}

export function startListeners(parts: Parts): Stoppable {
  const running = new Map<string, Stoppable & { digest: string }>();
  let retired: Promise<unknown> = Promise.resolve();

  function follow(destinations: readonly Destination[]): void {
    const wanted = new Map(
      destinations.toReversed().map(({ channel }) => [channel.listener?.account, channel]),
    );
    for (const [account, listener] of running) {
      if (wanted.get(account)?.digest === listener.digest) continue;
      running.delete(account);
      retired = Promise.all([retired, listener.stop()]);
    }
    for (const { name, digest, listener } of wanted.values()) {
      if (listener && !running.has(listener.account))
        running.set(listener.account, { ...startListener(name, listener, parts), digest });
    }
  }

  const followConfig = () => follow(listeningIn(parts.config.current));
  followConfig();
  const unsubscribe = parts.config.onChange(followConfig);
  return {
    async stop() {
      unsubscribe();
      follow([]);
      await retired;
    },
  };
}
