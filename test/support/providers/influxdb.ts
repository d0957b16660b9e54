/** The write endpoints of InfluxDB 1.x and 2.x. test/peers has the real server. */
import { demand, startRuled } from './rules.js';

export const INFLUX_SECRET = 'influxSecret0123456789';

const NAME = String.raw`(?:[^\\,= ]|\\.)+`;
const FIELD = String.raw`\w+=(?:"(?:[^"\\]|\\.)*"|\d+i)`;
const POINT = new RegExp(String.raw`^\w+(?:,\w+=${NAME})* ${FIELD}(?:,${FIELD})* \d{13}$`);

export async function startInfluxdb(version: 1 | 2, series = 'alerts') {
  const [path, place, authorization, access] =
    version === 1
      ? [
          '/write',
          'db=ops',
          `Basic ${btoa(`tocsin:${INFLUX_SECRET}`)}`,
          { database: 'ops', username: 'tocsin', password: INFLUX_SECRET },
        ]
      : [
          '/api/v2/write',
          'org=example&bucket=ops',
          `Token ${INFLUX_SECRET}`,
          { org: 'example', bucket: 'ops', token: INFLUX_SECRET },
        ];
  const server = await startRuled((request, posts) => {
    demand(request.headers.authorization === authorization, 'authorization failed', 401);
    demand(`${request.path}?${request.query}` === `${path}?${place}&precision=ms`, 'not found', 404);
    demand(Buffer.byteLength(request.text) <= 25_000_000, 'the body is too large', 413);
    for (const line of request.text.split('\n')) {
      demand(POINT.test(line) && Buffer.byteLength(line) <= 65_535, `unable to parse ${line.slice(0, 80)}`);
      demand(line.startsWith(`${series},`), 'an unexpected measurement');
      posts.push({ shown: line.replace(/\\(.)/g, '$1'), live: [] });
    }
    return { status: 204 };
  });
  return { ...server, settings: { host: server.url.replace('http://', ''), ...access } };
}
