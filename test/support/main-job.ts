import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { until } from './until.js';

/** Drives daemons from outside, as a user would: a Consul watch in, the webhook notifier out. */
export async function mainJob(daemon, finished = onTestFinished) {
  const heard: string[] = [];
  const receiver = createServer(async (request, response) => {
    const { alerts } = JSON.parse(await text(request));
    heard.push(...alerts.map(({ kind, node }) => `${kind} ${node}`));
    response.end();
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  finished(() => void receiver.close().closeAllConnections());

  const settings = {
    'checks/change-threshold': '100ms',
    'delivery/batch-window': '0',
    'notifiers/log/enabled': 'false',
    'notifiers/webhook/url': `http://127.0.0.1:${(receiver.address() as AddressInfo).port}/`,
    'notifiers/webhook/enabled': 'true',
  };
  for (const [key, body] of Object.entries(settings)) {
    const reply = await fetch(`${daemon.url}/v1/kv/consul-alerts/config/${key}`, { method: 'PUT', body });
    expect(reply.status).toBe(200);
  }

  const watchInput = (Node, Status) => JSON.stringify([{ Node, CheckID: 'disk', Name: 'Disk', Status }]);
  const push = (node, status, to = daemon) =>
    fetch(`${to.url}/v1/process/checks`, { method: 'POST', body: watchInput(node, status) });
  return {
    watchInput,
    push,
    /** Pushes until the input is stored. */
    report: (node, status, to = daemon) =>
      until(async () => expect((await push(node, status, to)).ok).toBe(true)),
    /** Waits until exactly these messages have come. */
    hears: (...messages: string[]) => until(() => expect(heard).toEqual(messages)),
  };
}
