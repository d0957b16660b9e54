/** The program of a plug-in's process. Its arguments are the notifier's name and the module's path. */
import { readSync, writeSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { showTimesOf, systemClock } from '../../src/lib/clock.js';
import { SECOND } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import { GUARD_THREAD } from '../../src/lib/guard.js';
import { redactor, stringsIn } from '../../src/lib/secrets.js';
import { within } from '../../src/lib/within.js';
import type { Channel } from '../../src/model/channel.js';
import type { HttpRequest, Notifier, SendContext } from '../contract.js';
import { oneLine, truncate } from '../kit/text.js';
import { createChannel } from './channel.js';
import { PERMIT_FD, PERMITTED, type Opened, type Report, type Request } from './plugin-protocol.js';
import { loadPlugin, PLUGIN, reviewPluginSettings } from './plugin.js';
import { SendAttempt } from './send-attempt.js';
import type { RawSettings } from './values.js';

const STRAY_LIMIT = 500;
const REMEMBERED_SENDS = 128;
const UNAWAITED_WAIT_MS = 2 * SECOND;

const [name = '', path = ''] = process.argv.slice(2);
const tell = process.send?.bind(process) as (report: Report, sent: () => void) => void;
const report = (message: Report) => tell(message, () => undefined);
const channels = new Map<string, Promise<Channel>>();
const recentSends: SendContext[] = [];
const strays = new WeakSet<object>();
let lastStrayAt = -Infinity;

/** No send owns a stray error, so it is cleaned of every setting and secret of the latest ones. */
function reportStray(error: unknown, fatal: boolean): void {
  if (error instanceof Error) strays.add(error);
  if (!fatal && performance.now() - lastStrayAt < SECOND) return;
  lastStrayAt = performance.now();
  const secrets = recentSends.flatMap((context) => [
    ...stringsIn(context.settings),
    ...(context instanceof SendAttempt ? context.secrets : []),
  ]);
  report({ stray: truncate(oneLine(redactor(secrets)(messageOf(error))), STRAY_LIMIT), fatal });
}

/** A forgotten `await` must not turn a send whose only request failed into a success. */
function watched(send: Notifier['send']): Notifier['send'] {
  return async (context) => {
    if (recentSends.push(context) > REMEMBERED_SENDS) recentSends.shift();
    const { http } = context;
    const calls: Promise<unknown>[] = [];
    const watchedHttp = async (request: HttpRequest) => {
      const call = http(request);
      calls.push(call);
      return await call;
    };
    const result = await send(Object.assign(context, { http: watchedHttp }));
    const failures = await within(
      UNAWAITED_WAIT_MS,
      Promise.any(calls).then(
        () => [],
        ({ errors }: AggregateError) => nextTurn(errors as Error[]),
      ),
    );
    const ignored = failures?.find((error) => strays.has(error));
    if (ignored) throw ignored;
    return result;
  };
}

async function create(settings: RawSettings): Promise<Channel> {
  const plugin = await loadPlugin(path);
  return {
    ...createChannel(name, PLUGIN, { ...plugin, send: watched(plugin.send.bind(plugin)) }, settings),
    pluginSettings: reviewPluginSettings(plugin, settings),
  };
}

async function open(settings: RawSettings): Promise<Channel> {
  const key = JSON.stringify(settings);
  const opening = channels.get(key) ?? create(settings);
  channels.set(key, opening);
  const forget = () => channels.delete(key);
  opening.then(({ notReady }) => notReady && forget(), forget);
  return opening;
}

function withoutFunctions(channel: Channel): Opened {
  const members = Object.entries(channel);
  return {
    fields: Object.fromEntries(members.filter(([, value]) => typeof value !== 'function')),
    actions: members.filter(([, value]) => typeof value === 'function').map(([member]) => member),
  } as Opened;
}

function mayWrite(id: number): boolean {
  const answer = Buffer.alloc(1);
  writeSync(PERMIT_FD, `${id}\n`);
  readSync(PERMIT_FD, answer);
  return answer.toString() === PERMITTED;
}

async function perform(id: number, request: Request): Promise<unknown> {
  if (request.do === 'ping') return undefined;
  const channel = await open(request.settings);
  if (request.do === 'open') return withoutFunctions(channel);
  const { notification, options, wallOffset } = request;
  showTimesOf({ now: () => systemClock.now(), at: systemClock.at.bind(systemClock), wallOffset });
  const action = channel[request.do]?.bind(channel);
  if (!action) throw new Error(`it has no ${request.do} function any more`);
  return action(notification, { ...options, mayWrite: () => mayWrite(id) });
}

new Worker(GUARD_THREAD, { eval: true, execArgv: [] }).unref();
// A supervisor may signal every process of the service, and the daemon still has sends to finish.
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => undefined);
process.on('disconnect', () => process.exit());
process.on('unhandledRejection', (error) => reportStray(error, false));
process.on('uncaughtException', (error) => reportStray(error, true));
process.on('message', ({ id, request }: { id: number; request: Request }) => {
  perform(id, request)
    .then((value) => report({ id, value }))
    .catch((error: unknown) => report({ id, error: messageOf(error) }));
});
// Libraries take this as a sign that their parent wants to hear from them.
delete process.send;
