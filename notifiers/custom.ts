import { CommandStartError, runCommand } from '../src/lib/command.js';
import { HOUR } from '../src/lib/duration.js';
import { json, text } from '../src/lib/values.js';
import { z } from 'zod';
import { defineNotifier } from './contract.js';
import { SendError } from './kit/errors.js';
import { goMessage } from './go-template/index.js';

const OUTPUT_BYTES = 64 * 1024;

export const custom = defineNotifier({
  description:
    'Runs a program, with the alerts as JSON on its standard input, in the shape that consul-alerts used.',
  settings: {
    command: { required: true, privileged: true, description: 'The path of the program. No shell reads it.' },
    args: { schema: json(z.array(text)), privileged: true, description: 'A JSON list of arguments.' },
  },
  async send(context) {
    const { command, args = [] } = context.settings;
    const input = `${JSON.stringify(context.notification.items.map(goMessage))}\n`;
    context.preview(() => `run ${JSON.stringify([command, ...args])}\n\n${input}`);
    context.beginWrite();
    const { code, signal, output } = await runCommand({
      command,
      args,
      input,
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
  },
});
