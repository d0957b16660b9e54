/** Tocsin's thin edges against bare Node. */
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { consulChecks } from '../lib/checks.mjs';
import { inTurn, scaled, timed } from '../lib/measure.mjs';
import { withScope } from '../lib/processes.mjs';
import { startReceiver } from '../lib/receiver.mjs';
import { CLI, startTocsin } from '../lib/routers.mjs';

const CONNECTIONS = 32;
const LOAD_MS = scaled(3000);
const BARE_SERVER = `
const server = require('node:http').createServer((_, response) => response.end('status: passing\\n'));
server.listen(0, '127.0.0.1', () => console.log('port ' + server.address().port + '.'));`;

/** Raw sockets, since an HTTP client would be slower than the servers. Each reply fits one read. */
async function requestRate(port, paths) {
  const requests = paths.map((path) => Buffer.from(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`));
  let [sent, answered] = [0, 0];
  const sockets = Array.from({ length: CONNECTIONS }, () => connect(port, '127.0.0.1').setNoDelay());
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  for (const socket of sockets) {
    const ask = () => socket.write(requests[sent++ % requests.length]);
    socket.on('data', (reply) => {
      if (reply.toString('latin1', 9, 12) !== '200') throw new Error(`unexpected reply: ${reply}`);
      answered++;
      ask();
    });
    ask();
  }
  const ms = await timed(() => sleep(LOAD_MS));
  for (const socket of sockets) socket.destroy();
  return { rate: (1000 * answered) / ms };
}

export function health() {
  return withScope(async (scope) => {
    const tocsin = await startTocsin(scope, await startReceiver(scope));
    const checks = consulChecks(scaled(100_000), 'passing');
    await tocsin.track(checks);
    const paths = checks.map(
      (one) => `/v1/health?node=${one.Node}&service=${one.ServiceID}&check=${one.CheckID}`,
    );
    const { match } = await scope.start(process.execPath, ['-e', BARE_SERVER], /port (\d+)\./);
    const ports = [new URL(tocsin.url).port, match[1]];
    const [ours, bare] = await inTurn(5, ...ports.map((port) => () => requestRate(port, paths)));
    const work = '/v1/health with 100,000 checks';
    return [{ work, ours: ours.rate, theirs: bare.rate, unit: 'requests/s', least: 0.5, rival: 'bare Node' }];
  });
}

export function watch() {
  return withScope(async (scope) => {
    const tocsin = await startTocsin(scope, await startReceiver(scope));
    const input = tocsin.encode(consulChecks(10, 'passing'));
    const run = (args) => async () => ({
      ms: await timed(() => {
        const { status, stderr } = spawnSync(process.execPath, args, { input });
        if (status !== 0) throw new Error(`node ${args.join(' ')} failed: ${stderr}`);
      }),
    });
    const [ours, bare] = await inTurn(
      41,
      run([CLI, 'watch', 'checks', '--alert-addr', tocsin.url]),
      run(['-e', '0']),
    );
    return [
      {
        work: 'tocsin watch checks',
        ours: ours.ms,
        theirs: bare.ms,
        unit: 'ms',
        most: 2,
        rival: 'bare Node',
      },
    ];
  });
}
