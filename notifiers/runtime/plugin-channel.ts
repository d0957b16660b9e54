/** The daemon's side of a plug-in: a channel whose every send is made in the plug-in's own process. */
import { toWall } from '../../src/lib/clock.js';
import { LONGEST_TIMER_MS, MINUTE, SECOND } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import { within } from '../../src/lib/within.js';
import type { Notification } from '../../src/model/alert.js';
import type { Channel, Outcome, SendOptions } from '../../src/model/channel.js';
import { COMMON_SETTINGS } from '../kit/settings.js';
import { oneLine } from '../kit/text.js';
import { PluginProcess } from './plugin-process.js';
import type { Action, Opened } from './plugin-protocol.js';
import { moduleUrl } from './plugin.js';
import { readSettings, type RawSettings } from './values.js';

/** How long the configuration waits for a plug-in. The load goes on, and is taken up when it is done. */
const LOAD_WAIT_MS = 3 * SECOND;
const LOAD_LIMIT_MS = MINUTE;
const FIRST_RETRY_MS = SECOND;
const LONGEST_RETRY_MS = 15 * SECOND;
/** The process keeps the notifier's timeout itself, unless it is frozen. */
const FROZEN_AFTER_TIMEOUT_MS = 2 * SECOND;

interface Loaded {
  process: PluginProcess;
  opened: Opened;
}

interface Load {
  result: Promise<Loaded>;
  /** Resolves when those who cannot wait long should give up. */
  patience: Promise<unknown>;
  process: PluginProcess;
  failures: number;
  /** Set once the load has failed. */
  retryAt?: number;
}

/** One notifier's module. Its destinations share a process, which is started again whenever it is needed. */
class Plugin {
  readonly #loads = new Map<string, Load>();
  readonly #name: string;
  readonly #path: string;
  #process?: PluginProcess;
  #version?: string;

  constructor(name: string, path: string) {
    this.#name = name;
    this.#path = path;
  }

  /** An edited file is read at the next change of settings, and not in the middle of sending. */
  noteEdits(): void {
    const version = moduleUrl(this.#path).href;
    if (version === this.#version) return;
    this.#version = version;
    this.#process?.retire();
    this.#loads.clear();
  }

  load(settings: RawSettings): Load {
    const key = JSON.stringify(settings);
    const last = this.#loads.get(key);
    if (last && (last.retryAt === undefined ? last.process.isUsable : performance.now() < last.retryAt))
      return last;
    if (!this.#process?.isUsable) this.#process = new PluginProcess(this.#name, this.#path);
    const process = this.#process;
    const result = process
      .ask({ do: 'open', settings }, LOAD_LIMIT_MS, { unref: true })
      .then((opened) => ({ process, opened: opened as Opened }));
    const patience = process.started.then(() => within(LOAD_WAIT_MS, result)).catch(() => undefined);
    const load: Load = {
      result,
      patience,
      process,
      failures: last?.retryAt === undefined ? 0 : last.failures,
    };
    result.then(
      // What it lacks may come, so it is asked again.
      ({ opened }) => opened.fields.notReady && this.#loads.delete(key),
      () => {
        load.retryAt = performance.now() + Math.min(FIRST_RETRY_MS * 2 ** load.failures++, LONGEST_RETRY_MS);
        // Node remembers a module's failure for as long as the process runs.
        process.retire();
      },
    );
    this.#loads.set(key, load);
    return load;
  }

  release(): void {
    this.#process?.retire();
  }
}

/** What channels hold. Once none does, the plug-in has left the configuration and its process can end. */
interface Handle {
  plugin: Plugin;
}

const handles = new Map<string, WeakRef<Handle>>();
const releases = new FinalizationRegistry<Plugin>((plugin) => plugin.release());
/** No channel holds a plug-in that is not loaded yet, and its load must go on. */
const loading = new Map<string, Handle>();

function handleOf(key: string, name: string, path: string): Handle {
  let handle = handles.get(key)?.deref();
  if (!handle) {
    handle = { plugin: new Plugin(name, path) };
    handles.set(key, new WeakRef(handle));
    releases.register(handle, handle.plugin);
  }
  return handle;
}

function stillLoading(): never {
  throw new Error(`it did not load within ${LOAD_WAIT_MS / SECOND}s, and is still being waited for`);
}

/** `result` comes first, so it wins once it has settled. */
const loadedSoon = ({ result, patience }: Load) => Promise.race([result, patience.then(stillLoading)]);

/** Throws if the module cannot be loaded now. */
export async function openPlugin(name: string, path: string, settings: RawSettings): Promise<Channel> {
  const key = JSON.stringify([name, path]);
  const handle = handleOf(key, name, path);
  handle.plugin.noteEdits();
  loading.set(key, handle);
  const { opened } = await loadedSoon(handle.plugin.load(settings));
  loading.delete(key);
  const timeoutMs = Number(readSettings(COMMON_SETTINGS, settings).values.timeout);
  const limitMs = Math.min(timeoutMs + FROZEN_AFTER_TIMEOUT_MS, LONGEST_TIMER_MS);

  async function perform(
    action: Action,
    notification: Notification,
    given: SendOptions = {},
  ): Promise<Outcome> {
    const { mayWrite, ...options } = given;
    let asked = false;
    try {
      const load = handle.plugin.load(settings);
      const { process } = await within(timeoutMs, load.result).then((loaded) => loaded ?? loadedSoon(load));
      asked = true;
      const request = { do: action, settings, notification, options, wallOffset: toWall(0) };
      return (await process.ask(request, limitMs, { mayWrite: () => mayWrite?.() !== false })) as Outcome;
    } catch (error) {
      // It may have sent by means of its own, and cannot be asked any more.
      const fate = asked && { uncertain: true };
      return {
        ok: false,
        error: oneLine(`the plug-in failed: ${messageOf(error)}`),
        permanent: false,
        ...fate,
      };
    }
  }
  const actions = opened.actions.map((action) => [action, perform.bind(undefined, action)] as const);
  return { ...opened.fields, ...Object.fromEntries(actions), send: perform.bind(undefined, 'send') };
}
