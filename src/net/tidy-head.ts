import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';

/** As much as Chrome takes. */
export const MOST_HEADER_BYTES = 256 * 1024;

const END_OF_HEAD = /\r?\n\r?\n/;
const INTERIM = /^HTTP\/\S+ +1(?!01)\d\d/;

/**
 * A connection for one reply, whose head is put into strict form on its way to the parser. Even when told to be lenient,
 * Node's refuses what browsers and Go accept, such as a length that is given twice.
 */
export class TidyHeadSocket extends Duplex {
  /** Whether a strict parser would have taken the head as it came. */
  wasStrict = true;
  readonly #socket: Socket;
  /** Unset once the head has been passed on. */
  #pending: string | undefined = '';

  constructor(socket: Socket) {
    super({ allowHalfOpen: false });
    this.#socket = socket;
    socket.on('data', (chunk: Buffer) => this.#take(chunk));
    socket.on('error', (error) => this.destroy(error));
    socket.on('end', () => {
      if (this.#pending) this.#pass(this.#pending);
      this.push(null);
    });
  }

  override _read(): void {
    this.#socket.resume();
  }

  override _write(chunk: Buffer, _: string, done: () => void): void {
    // A write that fails is reported by the socket.
    this.#socket.write(chunk, () => done());
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#socket.destroy();
    done(error);
  }

  #take(chunk: Buffer): void {
    if (this.#pending === undefined) return void (this.push(chunk) || this.#socket.pause());
    this.#pending += chunk.toString('latin1');
    for (let end; (end = END_OF_HEAD.exec(this.#pending));) {
      const head = this.#pending.slice(0, end.index + end[0].length);
      this.#pending = this.#pending.slice(head.length);
      const tidied = INTERIM.test(head) ? '' : tidy(head);
      this.wasStrict &&= tidied === head;
      if (tidied) return this.#pass(tidied + this.#pending);
    }
    // The parser words the refusal.
    const mayBeHttp = 'HTTP/'.startsWith(this.#pending.trimStart().slice(0, 5));
    if (!mayBeHttp || this.#pending.length > MOST_HEADER_BYTES) this.#pass(this.#pending);
  }

  #pass(text: string): void {
    this.#pending = undefined;
    this.push(text, 'latin1');
  }
}

function tidy(head: string): string {
  const [statusLine = '', ...lines] = head
    .trimStart()
    .replace(/\r?\n[ \t]+/g, ' ')
    .split(/\r?\n/);
  let isFramed = /^transfer-encoding[ \t]*:/im.test(head);
  const headers = lines.flatMap((line) => {
    const [, name, value = ''] = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s.exec(line) ?? [];
    if (name === undefined) return [];
    if (name.toLowerCase() !== 'content-length')
      return [`${name}:${value.replace(/[^\t -~\x80-\xff]/g, ' ')}`];
    const [length] = (isFramed ? null : /^[ \t]*\d+/.exec(value)) ?? [];
    isFramed ||= length !== undefined;
    return length === undefined ? [] : [`${name}:${length}`];
  });
  return [statusLine.replace(/^(\S+) +/, '$1 '), ...headers, '', ''].join('\r\n');
}
