import { json, text } from '../src/lib/values.js';
import { z } from 'zod';
import { defineNotifier } from './contract.js';
import { runProgram } from './kit/program.js';
import { goMessage } from './go-template/index.js';

export const custom = defineNotifier({
  description:
    'Runs a program, with the alerts as JSON on its standard input, in the shape that consul-alerts used.',
  settings: {
    command: { required: true, privileged: true, description: 'The path of the program. No shell reads it.' },
    args: { schema: json(z.array(text)), privileged: true, description: 'A JSON list of arguments.' },
  },
  send(context) {
    const { command, args = [] } = context.settings;
    const input = `${JSON.stringify(context.notification.items.map(goMessage))}\n`;
    return runProgram(context, { command, args, input });
  },
});
