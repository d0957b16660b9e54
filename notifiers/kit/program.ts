import { CommandStartError, runCommand, type Command } from '../../src/lib/command.js';
import { HOUR } from '../../src/lib/duration.js';
import type { SendContext } from '../contract.js';
import { SendError } from './errors.js';

const OUTPUT_BYTES = 64 * 1024;

/** Sends by running a program, and gives its answer. Any exit code but 0 is worth another try. */
export async function runProgram(
  context: Pick<SendContext, 'preview' | 'beginWrite' | 'signal'>,
  program: Pick<Command, 'command' | 'args' | 'env'> & { input?: string },
): Promise<string> {
  const { command, args, input } = program;
  context.preview(() => `run ${JSON.stringify([command, ...args])}\n\n${input}`);
  context.beginWrite();
  const { code, signal, output } = await runCommand({
    ...program,
    // The signal carries the notifier's timeout, which is never longer than this.
    timeoutMs: HOUR,
    signal: context.signal,
    maxOutputBytes: OUTPUT_BYTES,
  }).catch((error: unknown) => {
    throw error instanceof CommandStartError ? new SendError(error.message) : error;
  });
  const ending = code === null ? `was ended by ${signal}` : `exited with ${code}`;
  const answer = `${command} ${ending}${output.trim() && `: ${output}`}`;
  if (code !== 0) throw new SendError(answer, { uncertain: code === null });
  return answer;
}
