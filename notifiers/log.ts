import { constants } from 'node:fs';
import { mkdir, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { NotificationItem } from '../src/model/alert.js';
import { defineNotifier } from './contract.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';
import { oneLine } from './kit/text.js';

// Opening a pipe that nobody reads would otherwise hold one of Node's few file threads for good.
const APPEND = constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK;

/** The line that consul-alerts wrote, in local time, since people's tools parse it. */
function logLine({ alert, at }: NotificationItem): string {
  const local = new Date(at - new Date(at).getTimezoneOffset() * 60_000).toISOString();
  const time = `${local.slice(0, 10).replaceAll('-', '/')} ${local.slice(11, 19)}`;
  const { node, service, check, status } = alert;
  return oneLine(
    `[consul-notifier] ${time} Node=${node}, Service=${service}, Check=${check}, Status=${status}`,
  );
}

export const log = defineNotifier({
  description: 'Appends a line for each alert to a file.',
  passive: true,
  settings: {
    path: {
      default: '/tmp/consul-notifications.log',
      privileged: true,
      description: 'The file to append to.',
    },
    'body-template': MESSAGE_TEMPLATES['body-template'],
    template: MESSAGE_TEMPLATES.template,
    'template-language': MESSAGE_TEMPLATES['template-language'],
  },
  async send(context) {
    const { path } = context.settings;
    const options = { escape: oneLine };
    const text =
      (
        context.userTemplate('body-template', options) ?? context.userTemplate('template', options)
      )?.trimEnd() ?? context.notification.items.map(logLine).join('\n');
    context.preview(() => `append to ${path}\n\n${text}`);
    await mkdir(dirname(path), { recursive: true });
    const file = await open(path, APPEND, 0o644);
    try {
      context.beginWrite();
      await file.appendFile(`${text}\n`);
    } finally {
      await file.close();
    }
    return `appended to ${path}`;
  },
});
