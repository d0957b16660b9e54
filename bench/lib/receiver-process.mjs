// Takes Tocsin's and Alertmanager's webhooks alike, and notes when each alert first arrived.
import { createServer } from 'node:http';
import { now } from './measure.mjs';

const delayMs = Number(process.argv[2]);
let arrivals = new Map();
let wanted = Infinity;

function reportIfComplete() {
  if (arrivals.size < wanted) return;
  const report = [...arrivals];
  [arrivals, wanted] = [new Map(), Infinity];
  setImmediate(() => process.send(report));
}

const server = createServer((request, response) => {
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => {
    const { alerts = [] } = chunks.length > 0 ? JSON.parse(Buffer.concat(chunks)) : {};
    const [at, date] = [now(), Date.now()];
    for (const { checkId, labels, since } of alerts) {
      const id = checkId ?? labels.checkId;
      if (!arrivals.has(id)) arrivals.set(id, { at, age: since && date - Date.parse(since) });
    }
    if (delayMs > 0) setTimeout(() => response.end(), delayMs);
    else response.end();
    reportIfComplete();
  });
});
process.on('message', (count) => {
  wanted = count;
  reportIfComplete();
});
server.listen({ port: 0, host: '127.0.0.1', backlog: 65_535 }, () => process.send(server.address().port));
