import { defineNotifier } from './contract.js';
import { MESSAGE_TEMPLATES, oneOf } from './kit/settings.js';
import { oneLine } from './kit/text.js';

export const stdout = defineNotifier({
  description: "Prints alerts on Tocsin's standard output.",
  passive: true,
  settings: {
    'log-level': {
      schema: oneOf('debug', 'info', 'warn', 'warning', 'error', 'fatal', 'panic'),
      default: 'warn',
      description: 'The level that each line is marked with: debug, info, warn, error, fatal or panic.',
    },
    ...MESSAGE_TEMPLATES,
  },
  async send(context) {
    const prefix = `${new Date().toISOString()} ${context.settings['log-level'].toUpperCase()}`;
    const lines = [context.subject(), ...context.body({ escape: oneLine }).split('\n')];
    const text = lines.flatMap((line) => (line.trim() ? `${prefix} ${line}\n` : [])).join('');
    context.preview(() => text);
    context.beginWrite();
    await new Promise<void>((resolve, reject) => {
      process.stdout.write(text, (error) => (error ? reject(error) : resolve()));
    });
    return 'printed';
  },
});
