import type { ServerResponse } from 'node:http';
import type { Engine } from '../../engine/engine.js';
import { isoTime } from '../../lib/clock.js';
import { SECOND } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { repeat } from '../../lib/repeat.js';
import type { Logger } from '../../lib/logger.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { Store } from '../../redis/store.js';
import { alertView } from '../../views/alerts.js';
import { sourceViews } from '../../views/status.js';
import { route, type Route } from '../route.js';

const FLUSH_MS = 250;
const HEARTBEAT_MS = 2 * SECOND;
const MOST_ALERTS_PER_EVENT = 100;
/** A client this far behind is dropped. It reconnects and reads the lists again. */
const MOST_BUFFERED_BYTES = 4 * 1024 * 1024;

/** Tells clients what has changed, a few times a second at most, and that we are still here. */
export class LiveStream implements Stoppable {
  readonly #clients = new Set<ServerResponse>();
  readonly #changed = new Set<string>();
  #overflowed = false;
  #flushing: Stoppable | undefined;
  #policy;
  #lastHeartbeat = 0;
  readonly #engine: Engine;
  readonly #store: Store;
  readonly #log: Logger;

  constructor(engine: Engine, store: Store, log: Logger) {
    this.#engine = engine;
    this.#store = store;
    this.#log = log;
    this.#policy = engine.policy;
    engine.table.onRecord((before, after) => {
      const id = (after ?? before)?.id;
      if (this.#clients.size === 0 || id === undefined) return;
      if (this.#changed.size < MOST_ALERTS_PER_EVENT) this.#changed.add(id);
      else this.#overflowed = true;
    });
  }

  get routes(): Route[] {
    return [
      route({
        method: 'GET',
        path: '/v1/stream',
        access: 'read',
        summary:
          'Server-sent events: `change` {alerts, removed, partial, policy} as checks change, and ' +
          '`heartbeat` {now, sources, error} every two seconds',
        handle: ({ request, reply }) => {
          const headers = {
            'content-type': 'text/event-stream',
            'cache-control': 'no-store',
            'x-accel-buffering': 'no',
          };
          reply.hijack().raw.writeHead(200, headers).flushHeaders();
          if (request.method === 'HEAD') reply.raw.end();
          else this.#add(reply.raw);
          return reply;
        },
      }),
    ];
  }

  async stop(): Promise<void> {
    for (const client of this.#clients) client.end();
    this.#clients.clear();
    await this.#flushing?.stop();
  }

  #add(client: ServerResponse): void {
    this.#clients.add(client);
    client.on('close', () => this.#clients.delete(client));
    this.#lastHeartbeat = -Infinity;
    this.#flushing ??= repeat('the live stream', FLUSH_MS, this.#log, () => this.#flush());
  }

  async #flush(): Promise<void> {
    if (this.#clients.size === 0) return;
    const { table, policy, clock } = this.#engine;
    if (this.#changed.size > 0 || policy !== this.#policy) {
      const ids = [...this.#changed];
      this.#send('change', {
        alerts: ids
          .flatMap((id) => table.get(id) ?? [])
          .map((record) => alertView(record, policy, clock.now())),
        removed: ids.filter((id) => !table.get(id)),
        partial: this.#overflowed,
        policy: policy !== this.#policy,
      });
      this.#changed.clear();
      [this.#overflowed, this.#policy] = [false, policy];
    }
    if (performance.now() - this.#lastHeartbeat < HEARTBEAT_MS) return;
    this.#lastHeartbeat = performance.now();
    const view = await sourceViews(this.#store).then(
      (sources) => ({ sources }),
      (error: unknown) => ({ sources: [], error: messageOf(error) }),
    );
    this.#send('heartbeat', { now: isoTime(clock.now()), ...view });
  }

  #send(event: string, data: object): void {
    const text = `event: ${event}\ndata: ${JSON.stringify(data)}\n\n`;
    for (const client of this.#clients) {
      if (client.writableLength > MOST_BUFFERED_BYTES) client.destroy();
      else client.write(text);
    }
  }
}
