/** Plays a history through Tocsin's own decisions, with stand-ins for the providers, while the judge looks on. */
import { Compiler, type Compiled } from '../../src/config/compile/compile.js';
import type { Config } from '../../src/config/config.js';
import type { Edit } from '../../src/engine/edit.js';
import { noteResolved } from '../../src/ledger/provider-news.js';
import type { Alert } from '../../src/model/alert.js';
import type { Channel, Outcome } from '../../src/model/channel.js';
import { alertId, type Check } from '../../src/model/check.js';
import type { Silence } from '../../src/model/silence.js';
import { compileMatcher } from '../../src/model/matcher.js';
import { Simulation, type Answer, type Send } from '../../src/simulation/index.js';
import {
  ALERTMANAGER_NODE,
  CONSUL_NODE,
  DATACENTER,
  EXPIRES_AFTER_MS,
  EXPIRING,
  placeIn,
  START,
  subjectAt,
  type Keys,
  type Mood,
  type Seen,
  type Step,
} from './history.js';
import { Judge } from './judge/index.js';
import { Breach, type Request, type Thread } from './judge/receivers.js';
import { Settings } from './judge/settings.js';

/** Far more requests than a history has cause for. */
const MOST_REQUESTS = 20_000;
const MOST_CONFIGURATIONS = 200;
/** The pace takes refusals that last longer than this for an outage. */
const OUTAGE_AFTER_MS = 90_000;

const failure = (error: string, more: object = {}): Outcome => ({
  ok: false,
  error,
  permanent: false,
  ...more,
});
const TAKEN = { fate: 'taken', outcome: { ok: true, answer: 'ok' } } as const;
const ANSWERS: Record<Mood, Answer & Pick<Request, 'fate'>> = {
  up: TAKEN,
  slow: { ...TAKEN, latencyMs: 3000 },
  down: { fate: 'failed', outcome: failure('HTTP 500') },
  hangs: { fate: 'lost', outcome: failure('timed out', { uncertain: true }), latencyMs: 10_000 },
  throttles: { fate: 'failed', outcome: failure('HTTP 429', { throttled: true, retryAfterMs: 60_000 }) },
  shut: { fate: 'failed', outcome: failure('HTTP 429', { throttled: true, retryAfterMs: 60_000 }) },
  spent: { fate: 'refused', outcome: failure('HTTP 429', { permanent: true, exhausted: true }) },
  refuses: { fate: 'refused', outcome: failure('HTTP 403', { permanent: true, denied: true }) },
  // No single alert has been refused, so each must still arrive.
  small: { fate: 'failed', outcome: failure('HTTP 413', { permanent: true }) },
};

const compiler = new Compiler();
const configurations = new Map<string, { config: Config; settings: Settings }>();
/** By notifier and address, for settings that have left the configuration. */
const channels = new Map<string, Channel | undefined>();
let latest: Compiled | undefined;

const text = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));

async function compile(keys: Keys) {
  const id = JSON.stringify(keys);
  let known = configurations.get(id);
  if (known) return known;
  const entries = Object.entries(keys).flatMap(([key, value]): [string, string][] =>
    key.startsWith('notifiers/')
      ? Object.entries(value as Keys).map(([name, one]) => [`${key}/${name}`, text(one)])
      : [[key, text(value)]],
  );
  latest = await compiler.compile(new Map(entries), latest);
  if (configurations.size === MOST_CONFIGURATIONS) {
    configurations.clear();
    compiler.release(latest);
  }
  configurations.set(id, (known = { config: latest.config, settings: new Settings(keys) }));
  return known;
}

/** Opening a channel is asynchronous, so a step that needs a new one is played again once it is open. */
class ChannelNeeded extends Error {
  constructor(readonly open: () => Promise<unknown>) {
    super('a channel is needed');
  }
}

function keptChannel(config: Config, notifier: string, kept: Readonly<Keys>): Channel | undefined {
  const id = JSON.stringify([notifier, config.notifiers.get(notifier)?.channel.digest, kept]);
  if (channels.has(id)) return channels.get(id);
  throw new ChannelNeeded(async () => channels.set(id, await config.openChannel(notifier, kept)));
}

function checkAt(path: string, seen: Exclude<Seen, 'gone'> = 'passing', report = 0): Check {
  const status = seen === 'unrun' ? 'critical' : seen;
  const { node, service, checkId, tags } = subjectAt(path);
  const isAlias = checkId === 'alias' && status !== 'passing';
  const consul = seen === 'unrun' ? { unrun: true as const } : isAlias ? { alias: true as const } : undefined;
  return {
    consul,
    datacenter: DATACENTER,
    node,
    serviceId: service,
    service,
    checkId,
    check: checkId,
    status,
    output: `#${report}`,
    notes: '',
    tags,
    labels: {},
  };
}

const pathOf = ({ node, serviceId, checkId }: Alert) => `${node}/${serviceId || '_'}/${checkId}`;

/** A service's output holds those of its members. */
const lastReportIn = ({ output }: Alert) =>
  output.split('#').reduce((last, part) => Math.max(last, parseInt(part) || 0), 0);

class Player {
  readonly #judge = new Judge(START);
  readonly #simulation: Simulation;
  readonly #moods = new Map<string, Mood>();
  /** By place: the first of an unbroken run of refusals in the mood `shut`. */
  readonly #shutSince = new Map<string, number>();
  #silences: Silence[] = [];
  #keys: Keys = {};
  #requests = 0;
  #reports = 0;

  constructor(
    config: Config,
    readonly trace?: string[],
  ) {
    const onSend = (send: Send) => this.#answer(send);
    this.#simulation = new Simulation({
      config,
      start: START,
      defaultDatacenter: DATACENTER,
      onSend,
      openChannel: keptChannel,
    });
  }

  async configure(edits: Keys): Promise<void> {
    this.#keys = Object.fromEntries(
      Object.entries({ ...this.#keys, ...edits }).filter(([, value]) => value !== null),
    );
    const { config, settings } = await compile(this.#keys);
    this.#judge.configure(settings);
    this.#simulation.configure(config);
  }

  take(step: Step): void {
    const [judge, simulation] = [this.#judge, this.#simulation];
    if (step[0] === 'provider') return void this.#moods.set(step[1], step[2]);
    if (step[0] === 'wait') {
      simulation.runUntil(simulation.now + step[1] * 1000);
      return judge.runUntil(simulation.now);
    }
    if (step[0] === 'resolve at provider') return this.#resolve(judge.resolveIncident(step[1]));
    const incident = step[0] === 'ack at provider' ? judge.acknowledgeIncident(step[1]) : undefined;
    judge.take(step);
    switch (step[0]) {
      case 'report':
        return this.#report(step[1]);
      case 'stall':
        simulation.stall(step[1] * 1000);
        this.#report(step[2]);
        return simulation.runUntil(simulation.now);
      case 'restart':
        return simulation.restart({ downMs: step[1] * 1000, defaultDatacenter: step[2] });
      case 'clock':
        return simulation.stepWallClock(step[1] * 1000);
      case 'silence': {
        const { now } = simulation;
        const silence = {
          id: `${this.#silences.length}`,
          match: compileMatcher(step[1]),
          createdAt: now,
          startsAt: now,
        };
        return simulation.setSilences(
          (this.#silences = [...this.#silences, { ...silence, endsAt: now + step[2] * 1000 }]),
        );
      }
      case 'unsilence':
        return simulation.setSilences((this.#silences = []));
      case 'ack':
      case 'ack at provider':
        return simulation.acknowledge(alertId(checkAt(step[1])), {
          madeAt: ({ opened, address }) =>
            opened !== undefined &&
            opened.key === incident?.key &&
            this.#places.get(address) === incident.place,
        });
      case 'unack':
        return simulation.unacknowledge(alertId(checkAt(step[1])));
      case 'retry':
        return simulation.retryDeadLetters();
    }
  }

  note(line: string): void {
    this.trace?.push(`${((this.#simulation.now - START) / 1000).toFixed(1).padStart(8)} ${line}`);
  }

  readonly #places = new Map<string | undefined, string>();

  /** As the provider's webhook, which names only the incident's key. */
  #resolve(incident: Thread | undefined): void {
    const { active, records } = this.#simulation.table;
    const edits: Edit[] = [];
    for (const { id, lanes = [] } of incident ? active.values() : []) {
      for (const { notifier, address, group, opened, owed } of lanes) {
        const { key } = (group && records.get(group.carrier)?.lanes?.[0]?.opened) ?? opened ?? {};
        const isEnding = owed.some(({ status }) => status === 'passing');
        if (key === incident?.key && this.#places.get(address) === incident?.place && !isEnding)
          edits.push({
            id,
            change: (record, context) => record && noteResolved(record, { notifier }, context),
          });
      }
    }
    this.#simulation.apply(edits);
  }

  #report(seen: Record<string, Seen>): void {
    const checks: Check[] = [];
    const gone: Check[] = [];
    this.#reports++;
    for (const [path, status] of Object.entries(seen)) {
      if (status === 'gone') gone.push(checkAt(path));
      else checks.push(checkAt(path, status, this.#reports));
    }
    for (const check of checks) {
      if (check.checkId === EXPIRING && check.status !== 'passing')
        check.sender = { expiry: { at: this.#simulation.now + EXPIRES_AFTER_MS, words: 'Expired.' } };
    }
    const node = Object.keys(seen)[0]?.split('/')[0];
    const origin = node === CONSUL_NODE ? 'consul' : node === ALERTMANAGER_NODE ? 'alertmanager' : 'webhook';
    this.#simulation.report({ origin, checks, gone });
  }

  #answer({ at, channel, action, notification: { items, group } }: Send): Answer {
    if (++this.#requests > MOST_REQUESTS) throw new Breach('rest', 'sending does not come to rest');
    const place = this.#places.get(channel.address) ?? placeIn(channel.addressSettings ?? {});
    this.#places.set(channel.address, place);
    const mood = this.#moods.get(place) ?? 'up';
    // A group's summary for people is as short for many alerts as for one.
    const isSmall = new Set(items.map(({ alert }) => alert.id)).size === 1 || (group && channel.guarded);
    const answer = mood === 'small' && isSmall ? ANSWERS.up : ANSWERS[mood];
    if (mood !== 'shut') this.#shutSince.delete(place);
    else if (!this.#shutSince.has(place)) this.#shutSince.set(place, at);
    const shutMs = mood === 'shut' ? at - (this.#shutSince.get(place) ?? at) : undefined;
    const request: Request = {
      shutMs,
      isSpent: mood === 'spent',
      place,
      notifier: channel.name,
      action,
      key: channel.incident ? items[0].incidentKey : undefined,
      items: items.map(({ alert, at }) => ({
        path: pathOf(alert),
        kind: alert.kind,
        status: alert.status,
        since: Date.parse(alert.since),
        isFlapping: alert.flapping === true,
        report: lastReportIn(alert),
        at,
      })),
      members: channel.incident
        ? group?.failing.map((alert) => ({
            path: pathOf(alert),
            status: alert.status,
            since: Date.parse(alert.since),
          }))
        : undefined,
      reopens: items[0].alert.output.startsWith('The check still fails'),
      fate: answer.fate,
      latencyMs: answer.latencyMs ?? 0,
    };
    if (this.trace) {
      const said = request.items.map(({ kind, status, path }) => `${kind} ${status} ${request.key ?? path}`);
      const members = group
        ? ` {${group.failing.map((alert) => `${pathOf(alert)} ${alert.status}`).join(', ')}}`
        : '';
      this.note(`    ${place} ${answer.fate}: ${action} ${said.join(', ')}${members}`);
    }
    this.#judge.receive(at, request);
    if (shutMs === undefined || shutMs <= OUTAGE_AFTER_MS) return answer;
    return { outcome: failure('HTTP 429', { ...answer.outcome, outageMs: shutMs }) };
  }
}

/** Gives the first breach, if there is one. `trace` gets a line for each step and each request. */
export async function play(steps: readonly Step[], trace?: string[]): Promise<Breach | undefined> {
  const traced = trace?.length ?? 0;
  const player = new Player((await compile({})).config, trace);
  try {
    for (const step of steps) {
      if (trace) player.note(JSON.stringify(step));
      if (step[0] === 'set') await player.configure(step[1]);
      else player.take(step);
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof ChannelNeeded))
      return error instanceof Breach ? error : new Breach('crash', String((error as Error).stack));
    await error.open();
    trace?.splice(traced);
    return play(steps, trace);
  }
}
