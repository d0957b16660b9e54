import { spawn, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { builtFile } from '../../src/lib/built-file.js';
import { formatDuration, SECOND } from '../../src/lib/duration.js';
import { describeEnd } from '../../src/lib/guard.js';
import { isRecord } from '../../src/lib/json.js';
import { killGroup } from '../../src/lib/kill-group.js';
import { PERMIT_FD, PERMITTED, REFUSED, type Report, type Request } from './plugin-protocol.js';

const PING_MS = 10 * SECOND;
const START_LIMIT_MS = 30 * SECOND;

interface Pending {
  settle(reply: { value?: unknown; error?: string }): void;
  mayWrite?: () => boolean;
}

/**
 * One run of a plug-in's process. A thread would not do: a native crash, a blocking system call or a
 * large buffer in one still ends or holds the daemon. Nothing here keeps the daemon's own process alive.
 */
export class PluginProcess {
  /** Resolves once Node has started, which says nothing of the plug-in. */
  readonly started: Promise<unknown>;
  readonly #pending = new Map<number, Pending>();
  readonly #pinging = setInterval(() => this.#ping(), PING_MS).unref();
  readonly #name: string;
  readonly #child: ChildProcess;
  #lastId = 0;
  #repliedAt = -Infinity;
  #retired = false;
  #end?: string;

  constructor(name: string, path: string) {
    this.#name = name;
    this.#child = spawn(process.execPath, [builtFile('notifiers/runtime/plugin-main.js'), name, path], {
      stdio: ['ignore', 'inherit', 'inherit', 'ipc', 'pipe'],
      serialization: 'advanced',
      // In a group of its own, it can be ended together with what it has started.
      detached: true,
    });
    this.#child.on('message', (message) => isRecord(message) && this.#receive(message as Report));
    this.#child.on('error', (error) => this.#finish(`its process failed: ${error.message}`));
    // A turn later, so that its last replies are read first.
    this.#child.on('exit', (code, signal) => setImmediate(() => this.#finish(describeEnd(code, signal))));
    this.#child.unref();
    this.#child.channel?.unref();
    if (this.#child.pid !== undefined) this.#answerPermits(this.#child.stdio[PERMIT_FD] as Socket);
    this.started = this.ask({ do: 'ping' }, START_LIMIT_MS).catch(() => undefined);
  }

  get isUsable(): boolean {
    return !this.#retired && this.#end === undefined;
  }

  /**
   * A process that gives no reply to anything for `limitMs` counts as frozen, and is ended. A request with
   * `unref` lets the daemon exit.
   */
  ask(
    request: Request,
    limitMs: number,
    { mayWrite, unref }: { mayWrite?: () => boolean; unref?: true } = {},
  ) {
    return new Promise<unknown>((resolve, reject) => {
      if (this.#end !== undefined) return reject(new Error(this.#end));
      const id = ++this.#lastId;
      const frozen = `it gave no answer within ${formatDuration(limitMs)}, so its process was ended`;
      let timer: NodeJS.Timeout;
      const wait = (ms: number) => {
        // The daemon may be the one that was held up, with the reply waiting to be read.
        timer = setTimeout(() => setImmediate(expire), ms);
        if (unref) timer.unref();
      };
      const expire = () => {
        if (!this.#pending.has(id)) return;
        const left = this.#repliedAt + limitMs - performance.now();
        if (left > 0) wait(left);
        else this.#finish(frozen);
      };
      wait(limitMs);
      this.#pending.set(id, {
        mayWrite,
        settle: ({ value, error }) => {
          clearTimeout(timer);
          this.#repliedAt = performance.now();
          this.#pending.delete(id);
          if (error === undefined) resolve(value);
          else reject(new Error(error));
          if (this.#retired) this.retire();
        },
      });
      if (this.#child.connected) this.#child.send({ id, request }, () => undefined);
    });
  }

  /** Ends the process once it has answered what it was asked. */
  retire(): void {
    this.#retired = true;
    if (this.#pending.size === 0) this.#finish('its process was replaced');
  }

  #receive(report: Report): void {
    if ('id' in report) return this.#pending.get(report.id)?.settle(report);
    if (!('stray' in report) || this.#retired) return;
    const effect = report.fatal ? 'threw outside a send, and is loaded again' : 'left an error unhandled';
    process.emitWarning(`the plug-in of ${this.#name} ${effect}: ${report.stray}`);
    if (report.fatal) this.retire();
  }

  #answerPermits(pipe: Socket): void {
    pipe.unref();
    createInterface({ input: pipe })
      .on('error', () => undefined)
      .on('line', (id) => pipe.write(this.#pending.get(Number(id))?.mayWrite?.() ? PERMITTED : REFUSED));
  }

  /** Finds a loop that began between two sends, before a page has to wait for it. */
  #ping(): void {
    if (this.#pending.size === 0) this.ask({ do: 'ping' }, PING_MS, { unref: true }).catch(() => undefined);
  }

  #finish(cause: string): void {
    if (this.#end !== undefined) return;
    this.#end = cause;
    clearInterval(this.#pinging);
    if (!this.#retired && this.#pending.size === 0)
      process.emitWarning(`the plug-in of ${this.#name}: ${cause}`);
    killGroup(this.#child);
    for (const pending of [...this.#pending.values()]) pending.settle({ error: cause });
  }
}
