/** Bounds the memory that request bodies take together. One that does not fit waits its turn, and then gets a 503. */
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { SECOND } from '../lib/duration.js';
import { UserError } from '../lib/errors.js';
import { HEAP_BYTES, LIMITS } from '../lib/limits.js';

const WAIT_MS = 30 * SECOND;
/** A sender that goes quiet in the middle of a large body would keep the others waiting. */
const STALL_MS = 15 * SECOND;
/** Smaller bodies never wait, so that no large push holds up the report of one failure. */
const SMALL_BYTES = LIMITS.bodyBytes / 16;

type Release = () => void;

export class Budget {
  readonly #waiting = new Set<{ bytes: number; admit: () => void }>();
  readonly #limit: number;
  readonly #waitMs: number;
  #taken = 0;

  constructor(limit: number, waitMs = WAIT_MS) {
    this.#limit = limit;
    this.#waitMs = waitMs;
  }

  /** What is larger than the whole budget gets its turn alone. */
  take(bytes: number): Promise<Release> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#waiting.delete(waiter);
        reject(new UserError('too many large requests are under way at once; send this one again', 503));
      }, this.#waitMs).unref();
      const admit = () => {
        clearTimeout(timer);
        resolve(() => this.#giveBack(bytes));
      };
      const waiter = { bytes, admit };
      this.#waiting.add(waiter);
      this.#giveBack(0);
    });
  }

  #giveBack(bytes: number): void {
    this.#taken -= bytes;
    for (const waiter of this.#waiting) {
      if (this.#taken > 0 && this.#taken + waiter.bytes > this.#limit) continue;
      this.#waiting.delete(waiter);
      this.#taken += waiter.bytes;
      waiter.admit();
    }
  }
}

/** Gzip ends with the size of its content. */
function unpackedSize(body: Buffer): number {
  const isGzip = body.length >= 18 && body[0] === 0x1f && body[1] === 0x8b;
  return Math.max(body.length, isGzip ? body.readUInt32LE(body.length - 4) : 0);
}

export class BodyBudget {
  /** Bytes as they arrive, which lie outside the heap. */
  readonly #arriving = new Budget(2 * LIMITS.checksBodyBytes);
  /** Bodies that are being handled. Their text and values take up to four times their size on the heap. */
  readonly #handled = new Budget(HEAP_BYTES / 8);

  /** The body as a stream that, once it proves large, goes on only when there is room for all of it. */
  meter(request: FastifyRequest, reply: FastifyReply, payload: Readable): Readable {
    const { 'content-length': declared, 'transfer-encoding': chunked } = request.headers;
    const limit = request.routeOptions.bodyLimit;
    const size = chunked ? limit : Number(declared ?? 0);
    if (size <= SMALL_BYTES || size > limit) return payload;
    const stream = Readable.from(this.#chunks(request, reply, payload, size), { objectMode: false });
    // Fastify stops listening when it refuses a body. The rest is discarded, so that the sender can read why.
    reply.raw.once('finish', () => stream.resume());
    return stream.on('error', () => payload.resume());
  }

  /** Runs the route's handler once there is room for what it will make of the body. */
  handle({ body }: FastifyRequest, handler: () => unknown): unknown {
    const size = Buffer.isBuffer(body) ? unpackedSize(body) : 0;
    if (size <= SMALL_BYTES) return handler();
    return this.#handled.take(size).then((release) => Promise.resolve().then(handler).finally(release));
  }

  async *#chunks({ socket }: FastifyRequest, reply: FastifyReply, payload: Readable, size: number) {
    let received = 0;
    let stall: NodeJS.Timeout | undefined;
    try {
      for await (const chunk of payload.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
        received += chunk.length;
        if (!stall && received > SMALL_BYTES && !reply.sent) {
          const release = await this.#arriving.take(size);
          if (reply.raw.closed || socket.destroyed) release();
          else reply.raw.once('close', release);
          stall = setTimeout(() => socket.destroy(), STALL_MS);
        }
        stall?.refresh();
        yield chunk;
      }
    } finally {
      clearTimeout(stall);
    }
  }
}
