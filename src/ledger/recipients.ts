/** Relates the recipients that the ledger remembers to the destinations of today's configuration. */
import {
  allDestinations,
  profileDestinations,
  type Config,
  type Destination,
  type Profile,
} from '../config/config.js';
import type { Channel } from '../model/channel.js';
import type { Lane, Notice, Recipient } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { DecisionContext } from './decision.js';

interface Directory {
  byId: Map<string, Destination>;
  /** Only those that are enabled. */
  byAddress: Map<string, Destination>;
}

const directories = new WeakMap<Config, Directory>();

function directoryOf(config: Config): Directory {
  let directory = directories.get(config);
  if (directory) return directory;
  directory = { byId: new Map(), byAddress: new Map() };
  for (const destination of allDestinations(config).reverse()) {
    const { enabled, address } = destination.channel;
    directory.byId.set(destination.id, destination);
    if (enabled && address !== undefined) directory.byAddress.set(address, destination);
  }
  directories.set(config, directory);
  return directory;
}

/** An incident stays at the address where it was opened. Any other recipient follows its notifier's settings. */
const fixedAddress = ({ incident, address }: Recipient) => (incident ? address : undefined);

export function recipientOf(
  { id, notifier, base, channel }: Destination,
  profile: string | undefined,
): Recipient {
  return {
    destination: id,
    notifier,
    profile: profile || undefined,
    address: channel.address,
    base,
    incident: channel.incident || undefined,
    passive: channel.passive || undefined,
  };
}

/** The destination that leads to the recipient today: its own or, after a renaming, another with its address. */
export function destinationOf(recipient: Recipient, config: Config): Destination | undefined {
  const { byId, byAddress } = directoryOf(config);
  const named = byId.get(recipient.destination);
  const fixed = fixedAddress(recipient);
  const own = fixed === undefined || named?.channel.address === fixed ? named : undefined;
  if (own && whyUnfit(own.channel) === undefined) return own;
  return (recipient.address === undefined ? undefined : byAddress.get(recipient.address)) ?? own;
}

/** What the recipient's notifier is called today. */
export function notifierOf({ notifier, base }: Recipient, config: Config): string {
  if (base === undefined || config.notifiers.has(notifier)) return notifier;
  return directoryOf(config).byAddress.get(base)?.notifier ?? notifier;
}

/**
 * The recipient under today's name and at today's address, or itself if neither has changed. The ledger takes up
 * each change at once, since it finds the new name by the address and the new address by the name.
 */
export function followed(recipient: Recipient, config: Config): Recipient {
  const { destination, profile, incident, passive } = recipient;
  const today = destinationOf(recipient, config);
  if (today && !config.notifiers.has(recipient.notifier)) return recipientOf(today, profile);
  const notifier = notifierOf(recipient, config);
  const address = (incident ? undefined : today?.channel.address) ?? recipient.address;
  const base = recipient.base && (config.notifiers.get(notifier)?.channel.address ?? recipient.base);
  const isSame = notifier === recipient.notifier && address === recipient.address && base === recipient.base;
  return isSame ? recipient : { destination, notifier, profile, address, base, incident, passive };
}

/** As `followed`, for a recipient that is to be stored. */
export function follow(
  recipient: Recipient,
  context: Pick<DecisionContext, 'config' | 'keptSettings'>,
): Recipient {
  const today = followed(recipient, context.config);
  const renamed = today.destination !== recipient.destination && destinationOf(today, context.config);
  return renamed ? remember(renamed, today.profile, context) : today;
}

export function isSameRecipient(a: Recipient, b: Recipient, config: Config): boolean {
  if (a.incident || b.incident) {
    if (fixedAddress(a) !== fixedAddress(b)) return false;
    if (a.address !== undefined) return true;
  }
  if (a.destination === b.destination) return true;
  const today = (recipient: Recipient) => destinationOf(recipient, config)?.id ?? recipient.destination;
  return a.address !== undefined && a.address === b.address && today(a) === today(b);
}

/** Good for asking what kind of notifier the recipient has, and not for sending. */
export function likelyChannel(recipient: Recipient, config: Config): Channel | undefined {
  return (destinationOf(recipient, config) ?? config.notifiers.get(notifierOf(recipient, config)))?.channel;
}

export function whyUnfit({ name, enabled, notReady }: Channel): string | undefined {
  return enabled ? notReady : `${name} is not enabled`;
}

/** Why the notice cannot be sent at present. A recipient that has left the configuration has its kept settings. */
export function whyBlocked(lane: Lane, notice: Notice, config: Config): string | undefined {
  const destination = destinationOf(lane, config);
  if (destination) return whyUnfit(destination.channel);
  // An incident is closed even when its notifier has been deleted, but none is opened.
  const closesIncident = fixedAddress(lane) !== undefined && notice.status === 'passing';
  return closesIncident || config.notifiers.has(notifierOf(lane, config))
    ? undefined
    : `no notifier is named ${lane.notifier}`;
}

/** Where the lane's profile points its notifier today, if that is somewhere else: a corrected override or key. */
export function successorOf(recipient: Recipient, config: Config): Destination | undefined {
  const lane = followed(recipient, config);
  const profile = lane.profile === undefined ? undefined : config.profiles.get(lane.profile);
  const today =
    (profile && profileDestinations(profile).find(({ notifier }) => notifier === lane.notifier)) ??
    (lane.destination === lane.notifier ? config.notifiers.get(lane.notifier) : undefined);
  if (!today || today === destinationOf(lane, config) || whyUnfit(today.channel) !== undefined)
    return undefined;
  return isSameRecipient(lane, recipientOf(today, lane.profile), config) ? undefined : today;
}

export function namesRecipient(profile: Profile, recipient: Recipient, config: Config): boolean {
  return profileDestinations(profile).some((destination) =>
    isSameRecipient(recipient, recipientOf(destination, profile.name), config),
  );
}

/** Unset for a recipient that has nothing but its notifier's own settings. */
export function keptSettingsKey(recipient: Recipient): string | undefined {
  const fixed = fixedAddress(recipient);
  if (fixed !== undefined) return `@${fixed}`;
  return recipient.destination === recipient.notifier ? undefined : recipient.destination;
}

/** Makes a recipient of a destination, and has the settings stored that lead to it. */
export function remember(
  destination: Destination,
  profile: string | undefined,
  { keptSettings }: Pick<DecisionContext, 'keptSettings'>,
): Recipient {
  const recipient = recipientOf(destination, profile);
  const key = keptSettingsKey(recipient);
  if (key !== undefined && !keptSettings.has(key)) {
    const { overrides, channel } = destination;
    keptSettings.set(key, { ...overrides, ...(recipient.incident && channel.addressSettings) });
  }
  return recipient;
}

/** Every recipient that the record may yet send to. */
export function* recipientsIn({ lanes = [], episode }: CheckRecord): Iterable<Recipient> {
  for (const lane of lanes) {
    yield lane;
    for (const { via, fallback = [] } of lane.owed) yield* via ? [via, ...fallback] : fallback;
  }
  for (const { escalation = [], fallback } of episode?.plans ?? []) {
    for (const { to } of escalation) yield to;
    yield* fallback?.to ?? [];
  }
}
