import { pino, type DestinationStream } from 'pino';
import { messageOf } from '../model/errors.js';
import type { Logger, LogLevel } from '../model/service.js';
import { printable } from './print.js';

const FLUSH_CHARACTERS = 64 * 1024;
/** What may wait for a reader of the log that has stalled. Alerting goes on, and later lines are dropped. */
const BACKLOG_BYTES = 64 * 1024 * 1024;
const COLOURS: Record<string, number | undefined> = { debug: 90, info: 32, warn: 33, error: 31 };
/** JSON leaves these as they are, and some log viewers take them for line ends or commands. */
const UNSAFE_IN_JSON = /[\u007f-\u009f\u2028\u2029]/g;
/** Fields that let a program filter on what the message already tells a person. */
const FOR_MACHINES = new Set(['event', 'url']);

interface PinoLine {
  time: string;
  level: string;
  msg?: string;
}

export interface Log extends Logger {
  /** Writes what is buffered now. */
  flush(): void;
}

/** Turns one of pino's lines into a line for people. */
function readable(json: string, coloured: boolean): string {
  const { time, level, msg = '', ...fields } = JSON.parse(json) as PinoLine;
  const paint = (code: number | undefined, text: string) => (coloured ? `\x1b[${code}m${text}\x1b[0m` : text);
  const pairs = Object.entries(fields).map(([name, value]) => {
    if (FOR_MACHINES.has(name) && typeof value === 'string' && msg.includes(value)) return '';
    const text = typeof value === 'string' && /^[^\s"]+$/.test(value) ? value : JSON.stringify(value);
    return ` ${paint(COLOURS.debug, `${printable(name)}=`)}${printable(text)}`;
  });
  const clock = new Date(time).toTimeString().slice(0, 8);
  return `${clock} ${paint(COLOURS[level], level.toUpperCase().padEnd(5))} ${printable(msg)}${pairs.join('')}\n`;
}

/** Gathers the lines of one turn of the event loop into one write. */
class LineBuffer implements DestinationStream {
  private pending = '';
  private dropped = 0;

  constructor(
    private readonly output: NodeJS.WriteStream,
    private readonly onDropped: (lines: number) => void,
  ) {}

  write(json: string): void {
    if (this.output.writableLength > BACKLOG_BYTES) return void this.dropped++;
    if (this.pending === '') setImmediate(() => this.flush());
    this.pending += this.output.isTTY ? readable(json, this.output.hasColors()) : json;
    if (this.pending.length > FLUSH_CHARACTERS) this.flush();
  }

  flush(): void {
    const { pending, dropped } = this;
    [this.pending, this.dropped] = ['', 0];
    if (pending) this.output.write(pending.replace(UNSAFE_IN_JSON, printable));
    if (dropped > 0) this.onDropped(dropped);
  }
}

/** Logs to standard error: lines for people on a terminal, and JSON elsewhere. */
export function createLog(level: LogLevel, output: NodeJS.WriteStream = process.stderr): Log {
  const buffer = new LineBuffer(output, (lines) =>
    logger.warn({ lines }, 'dropped log lines that nothing read'),
  );
  let stamp = { at: 0, text: '' };
  const logger = pino(
    {
      level,
      base: undefined,
      timestamp() {
        const at = Date.now();
        if (at !== stamp.at) stamp = { at, text: `,"time":"${new Date(at).toISOString()}"` };
        return stamp.text;
      },
      formatters: { level: (label) => ({ level: label }) },
      // Errors of client libraries carry requests and commands, and so secrets. Only the words are logged.
      serializers: { err: messageOf, error: messageOf },
    },
    buffer,
  );
  const flush = () => buffer.flush();
  // A closed log must not end the daemon.
  output.on('error', () => undefined);
  process.on('exit', flush);
  return {
    debug: logger.debug.bind(logger),
    info: logger.info.bind(logger),
    warn: logger.warn.bind(logger),
    error: logger.error.bind(logger),
    flush,
  };
}
