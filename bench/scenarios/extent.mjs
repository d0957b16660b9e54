/** How soon the person on call knows how large an outage is, when PagerDuty takes only 120 events a minute. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { consulChecks } from '../lib/checks.mjs';
import { inTurn, now, scaled } from '../lib/measure.mjs';
import { withScope } from '../lib/processes.mjs';
import { startTocsin } from '../lib/routers.mjs';

const FAILURES = scaled(10_000);
const QUOTA = 120;

/** Emits `told` at the first event whose title has the whole count. */
async function startPagerDuty() {
  let taken = 0;
  const server = createServer(async (request, response) => {
    const { payload } = await json(request);
    if (++taken > QUOTA) return void response.writeHead(429).end();
    response.writeHead(202, { 'content-type': 'application/json' }).end('{"status": "success"}');
    if (payload.summary.replaceAll(',', '').includes(`${FAILURES} `)) server.emit('told', now());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.unref();
}

export async function extent() {
  const [{ seconds }] = await inTurn(5, () =>
    withScope(async (scope) => {
      const pagerDuty = await startPagerDuty();
      const url = `http://127.0.0.1:${pagerDuty.address().port}`;
      const config = {
        'delivery/batch-window': '1s',
        'notifiers/webhook/enabled': false,
        'notifiers/pagerduty/enabled': true,
        'notifiers/pagerduty/api-url': url,
        'notifiers/pagerduty/service-key': 'k'.repeat(32),
      };
      const tocsin = await startTocsin(scope, { url }, { config });
      const body = tocsin.encode(consulChecks(FAILURES, 'critical'));
      const start = now();
      const told = once(pagerDuty, 'told', { signal: AbortSignal.timeout(90_000) });
      const [[at]] = await Promise.all([told, tocsin.post(body)]);
      return { seconds: (at - start) / 1000 };
    }),
  );
  return [
    {
      work: "10,000 fail, until one incident says so through PagerDuty's quota",
      ours: seconds,
      unit: 's',
      most: 5,
    },
  ];
}
