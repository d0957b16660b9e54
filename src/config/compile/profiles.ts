import { hash } from 'node:crypto';
import { checkSetting } from '../../../notifiers/index.js';
import { MINUTE } from '../../lib/duration.js';
import { isRecord } from '../../lib/json.js';
import { cleanText, fold, parseBoolean } from '../../lib/values.js';
import type { Destination, Profile } from '../config.js';
import { errorAt, warningAt, type Finding } from '../finding.js';
import { hidePassword } from '../live/masking.js';
import { didYouMean, findName, nearest } from '../keys/names.js';
import { describeSetting, findNotifier, namesake, overriddenSetting } from '../keys/notifier-keys.js';
import { explainUnknownSetting, type Notifiers } from './notifiers.js';
import { isEmpty, type ProfileSpec } from '../keys/schemas.js';

type Settings = Record<string, unknown>;
type NotifList = Record<string, boolean>;

function normalised(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(normalised);
  if (!isRecord(value)) return String(value);
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((name) => [name, normalised(value[name])]),
  );
}

/** Stored state is keyed by it, so the formula is part of the format. */
function destinationId(notifier: string, overrides: Settings): string {
  return `${notifier}~${hash('sha256', JSON.stringify(normalised(overrides)), 'hex').slice(0, 12)}`;
}

/** Older tools wrote out every field. Taken at their word, these would turn off a notifier or its retries. */
function isZeroValue(name: string, value: unknown): boolean {
  return isEmpty(value) || value === 0 || (fold(name) === 'enabled' && parseBoolean(value) === false);
}

/** Relates one profile to the notifiers. */
class ProfileCompiler {
  readonly findings: Finding[] = [];
  readonly #overrides = new Map<string, Settings>();
  readonly #shownOverrides = new Map<string, Settings>();
  readonly #name: string;
  readonly #notifiers: Notifiers;

  constructor(name: string, notifiers: Notifiers) {
    this.#name = name;
    this.#notifiers = notifiers;
  }

  async compile(spec: ProfileSpec): Promise<Profile | undefined> {
    for (const [written, settings] of Object.entries(spec.VarOverrides))
      this.#readOverrides(written, settings);
    if (this.findings.some(({ level }) => level === 'error')) return undefined;

    const notifList = this.#withOwnNames(spec.NotifList);
    const destinations = await this.#destinations('NotifList', notifList);
    const fallback =
      Object.keys(spec.Fallback).length > 0 ? await this.#destinations('Fallback', spec.Fallback) : [];
    const escalation = [];
    for (const step of spec.Escalate.toSorted((first, second) => first.After - second.After)) {
      escalation.push({
        afterMs: step.After,
        destinations: await this.#destinations('Escalate', step.NotifList),
      });
    }
    if (destinations.length === 0 && Object.values(notifList).includes(true)) {
      this.#report(warningAt, 'none of its notifiers is enabled, so the profile is passed over');
      return undefined;
    }
    const summary = {
      intervalMinutes: spec.Interval / MINUTE,
      notifList,
      overrides: Object.fromEntries(this.#shownOverrides),
    };
    const group = spec.Group && {
      by: spec.Group.By,
      waitMs: spec.Group.Wait,
      intervalMs: spec.Group.Interval,
    };
    return {
      name: this.#name,
      intervalMs: spec.Interval,
      destinations,
      escalation,
      fallback,
      group,
      ackTimeoutMs: spec.AckTimeout,
      summary,
    };
  }

  #report(finding: typeof errorAt, message: string): void {
    this.findings.push(finding(`notif-profiles/${this.#name}`, message));
  }

  #reportMissing(field: string, name: string): void {
    const hint = didYouMean(nearest(name, this.#notifiers.names));
    this.#report(warningAt, `${field} names the notifier "${name}", which is not configured${hint}`);
  }

  #withOwnNames(list: NotifList): NotifList {
    const { names } = this.#notifiers;
    return Object.fromEntries(Object.entries(list).map(([name, on]) => [findName(name, names) ?? name, on]));
  }

  #readOverrides(written: string, settings: Settings): void {
    const notifier = findNotifier(this.#notifiers.specs, written);
    const wanted = Object.entries(settings).filter(([name, value]) => !isZeroValue(name, value));
    if (wanted.length === 0) return;
    if (!notifier) return this.#reportMissing('VarOverrides', written);
    const { type } = notifier;
    const all: Settings = Object.fromEntries(notifier.written);
    for (const [name, value] of wanted) all[overriddenSetting(type, name)] = value;
    const overrides: Settings = {};
    const shown: Settings = {};
    for (const [name, given] of wanted) {
      const path = `VarOverrides.${written}.${name}`;
      const key = overriddenSetting(type, name);
      const value = typeof given === 'string' ? cleanText(given) : given;
      const setting = describeSetting(type, key);
      const fault =
        key === 'type' ? "a notifier's type cannot be overridden" : checkSetting(type, key, value, all).fault;
      if (!setting) this.#report(warningAt, `${path}: ${explainUnknownSetting(type, key)}`);
      else if (fault === undefined) {
        overrides[key] = value;
        if (!setting.secret) shown[key] = hidePassword(value);
      } else if (value !== false) this.#report(errorAt, `${path}: ${fault}`);
    }
    if (Object.keys(overrides).length === 0) return;
    this.#overrides.set(notifier.name, overrides);
    this.#shownOverrides.set(notifier.name, shown);
  }

  /** The enabled notifiers of a list. An empty list stands for all. */
  async #destinations(field: string, list: NotifList): Promise<Destination[]> {
    const everyone = Object.keys(list).length === 0;
    const listed = Object.entries(this.#withOwnNames(list)).flatMap(([name, on]) => (on ? [name] : []));
    const enabled = new Map<string, Destination>();
    for (const name of everyone ? this.#notifiers.names : listed) {
      const named = await Promise.all([name, namesake(name)].map((each) => this.#destination(each)));
      const found = named.filter((destination) => destination !== undefined);
      const usable = found.filter(({ channel }) => channel.enabled);
      for (const destination of usable) enabled.set(destination.id, destination);
      if (found.length === 0) this.#reportMissing(field, name);
      else if (usable.length === 0 && !everyone)
        this.#report(warningAt, `${field} names the notifier "${name}", which is not enabled`);
    }
    return [...enabled.values()];
  }

  async #destination(notifier: string): Promise<Destination | undefined> {
    const overrides = this.#overrides.get(notifier);
    const channel = await this.#notifiers.open(notifier, overrides);
    if (!overrides) return channel && { id: notifier, notifier, channel };
    const base = (await this.#notifiers.open(notifier))?.address;
    return channel && { id: destinationId(notifier, overrides), notifier, overrides, base, channel };
  }
}

/** A broken profile gives only findings. */
export async function compileProfile(
  name: string,
  spec: ProfileSpec,
  notifiers: Notifiers,
): Promise<{ profile?: Profile; findings: Finding[] }> {
  const compiler = new ProfileCompiler(name, notifiers);
  return { profile: await compiler.compile(spec), findings: compiler.findings };
}
