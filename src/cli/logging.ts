import { isoWallTime } from '../lib/clock.js';
import { messageOf } from '../lib/errors.js';
import { LOG_LEVELS, type Logger, type LogLevel } from '../lib/logger.js';
import { printable } from './print.js';

const FLUSH_CHARACTERS = 64 * 1024;
/** What may wait for a reader of the log that has stalled. Alerting goes on, and later lines are dropped. */
const BACKLOG_BYTES = 64 * 1024 * 1024;
const COLOURS: Record<LogLevel, number> = { debug: 90, info: 32, warn: 33, error: 31 };
/** JSON leaves these as they are, and some log viewers take them for line ends or commands, or reverse the text after them. */
const UNSAFE_IN_JSON = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;
/** Fields that let a program filter on what the message already tells a person. */
const FOR_MACHINES = new Set(['event', 'url']);

export interface Log extends Logger {
  /** Writes what is buffered now. */
  flush(): void;
}

/** Errors of client libraries carry requests and commands, and so secrets. Only the words are logged. */
function withoutErrors(fields: object): object {
  if (!Object.values(fields).some((value) => value instanceof Error)) return fields;
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [name, value instanceof Error ? messageOf(value) : value]),
  );
}

function readableLine(level: LogLevel, fields: object, message: string, coloured: boolean): string {
  const paint = (code: number, text: string) => (coloured ? `\x1b[${code}m${text}\x1b[0m` : text);
  const pairs = Object.entries(fields).map(([name, value]) => {
    const isSaid = FOR_MACHINES.has(name) && typeof value === 'string' && message.includes(value);
    if (value === undefined || isSaid) return '';
    const text = typeof value === 'string' && /^[^\s"]+$/.test(value) ? value : JSON.stringify(value);
    return ` ${paint(COLOURS.debug, `${printable(name)}=`)}${printable(text)}`;
  });
  const clock = new Date().toTimeString().slice(0, 8);
  return `${clock} ${paint(COLOURS[level], level.toUpperCase().padEnd(5))} ${printable(message)}${pairs.join('')}\n`;
}

function jsonLine(level: LogLevel, fields: object, message: string): string {
  const members = JSON.stringify(fields).slice(1, -1);
  return `{"level":"${level}","time":"${isoWallTime(Date.now())}",${members}${members && ','}"msg":${JSON.stringify(message)}}\n`;
}

/**
 * Logs to standard error: lines for people on a terminal, and JSON elsewhere. The lines of one turn of the
 * event loop share a write.
 */
export function createLog(lowest: LogLevel, output: NodeJS.WriteStream = process.stderr): Log {
  let pending = '';
  let dropped = 0;

  function flush(): void {
    const [text, lines] = [pending, dropped];
    [pending, dropped] = ['', 0];
    if (text) output.write(text.replace(UNSAFE_IN_JSON, printable));
    if (lines > 0) write('warn', { lines }, 'dropped log lines that nothing read');
  }

  function write(level: LogLevel, given: object, message: string): void {
    if (output.writableLength > BACKLOG_BYTES) return void dropped++;
    if (pending === '') setImmediate(flush);
    const fields = withoutErrors(given);
    pending += output.isTTY
      ? readableLine(level, fields, message, output.hasColors())
      : jsonLine(level, fields, message);
    if (pending.length > FLUSH_CHARACTERS) flush();
  }

  const writer = (level: LogLevel): Logger[LogLevel] =>
    LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(lowest)
      ? () => undefined
      : (fields, message) => write(level, fields, message);

  // A closed log must not end the daemon.
  output.on('error', () => undefined);
  process.on('exit', flush);
  return {
    debug: writer('debug'),
    info: writer('info'),
    warn: writer('warn'),
    error: writer('error'),
    flush,
  };
}
