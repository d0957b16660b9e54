import { spawn } from 'node:child_process';
import { environmentWithoutSecrets } from './environment.js';
import { messageOf } from './errors.js';
import { killGroup } from './kill-group.js';

export interface Command {
  command: string;
  args: readonly string[];
  /** Standard input. A command that does not read it is not at fault. */
  input?: string | Buffer;
  /** Variables beside those that it inherits. */
  env?: Readonly<Record<string, string>>;
  timeoutMs: number;
  signal?: AbortSignal;
  maxOutputBytes: number;
}

export interface CommandResult {
  /** Null when a signal ended the command. */
  code: number | null;
  signal: NodeJS.Signals | null;
  timedOut: boolean;
  /** The first `maxOutputBytes` of standard output and standard error together. */
  output: string;
}

/** The command never ran. `code` is the system's: `ENOENT`, `EACCES`, `EAGAIN`, ... */
export class CommandStartError extends Error {
  readonly code: string | undefined;

  constructor(command: string, cause: unknown) {
    const { code } = cause as NodeJS.ErrnoException;
    const reason = { ENOENT: 'no such file', EACCES: 'permission denied' }[String(code)];
    super(`cannot run ${command}: ${reason ?? code ?? messageOf(cause)}`);
    this.code = code;
  }
}

/** How long to wait for output after the exit: a child left in the background may keep the pipes open. */
const DRAIN_MS = 200;

/**
 * Runs a command with no shell. A timeout or an abort kills its whole process group, and resolves with
 * `signal: 'SIGKILL'`. Rejects only with CommandStartError, or if `signal` had aborted before the call.
 */
export async function runCommand(spec: Command): Promise<CommandResult> {
  spec.signal?.throwIfAborted();
  const child = await start(spec);
  const kill = () => killGroup(child);

  const chunks: Buffer[] = [];
  let room = spec.maxOutputBytes;
  const collect = (chunk: Buffer) => {
    if (room > 0) chunks.push(chunk.subarray(0, room));
    room -= chunk.length;
  };
  child.stdout.on('data', collect);
  child.stderr.on('data', collect);
  child.stdin.on('error', () => undefined).end(spec.input);

  let timedOut = false;
  let timer = setTimeout(() => {
    timedOut = true;
    kill();
  }, spec.timeoutMs);
  spec.signal?.addEventListener('abort', kill);
  if (spec.signal?.aborted) kill();

  child.once('exit', () => {
    clearTimeout(timer);
    spec.signal?.removeEventListener('abort', kill);
    timer = setTimeout(() => child.stdio.forEach((pipe) => pipe?.destroy()), DRAIN_MS);
  });
  return new Promise((resolve) => {
    child.once('close', (code, signal) => {
      clearTimeout(timer);
      // Streaming holds back a character that the limit cut in two.
      const output = new TextDecoder().decode(Buffer.concat(chunks), { stream: room < 0 });
      resolve({ code, signal, timedOut, output });
    });
  });
}

async function start({ command, args, env }: Command) {
  try {
    const child = spawn(command, args, { env: { ...environmentWithoutSecrets(), ...env }, detached: true });
    await new Promise((resolve, reject) => child.once('spawn', resolve).on('error', reject));
    return child;
  } catch (error) {
    throw new CommandStartError(command, error);
  }
}
