/** The configuration routes of one Tocsin, which a file's tests share. Each starts with no keys. */
import { afterAll, beforeAll, beforeEach } from 'vitest';
import { startTocsin, type Tocsin } from '../support/tocsin.js';

export const PREFIX = 'consul-alerts/config/';
export const THRESHOLD = `${PREFIX}checks/change-threshold`;
export const SECRET_URL = 'http://127.0.0.1:1/marked-secret';

export let tocsin: Tocsin;
beforeAll(async () => void (tocsin = await startTocsin({ hooks: [] })));
beforeEach(async () => void (await kv('DELETE', '?recurse')));
afterAll(() => tocsin.stop());

export async function call(method, path, body?, { url } = tocsin) {
  const reply = await fetch(url + path, { method, body });
  const bytes = Buffer.from(await reply.arrayBuffer());
  const { status, headers } = reply;
  const text = bytes.toString();
  return {
    status,
    headers,
    bytes,
    text,
    index: Number(headers.get('x-consul-index')),
    json: () => JSON.parse(text),
  };
}
export const kv = (method, path, body?) => call(method, `/v1/kv/${path}`, body);
export const changesOf = (values) => Object.entries(values).map(([key, value]) => ({ key, value }));
export const post = (batch) => call('POST', '/v1/config', JSON.stringify(batch));
export const set = (values) => post({ changes: changesOf(values) });
export const items = async (query = '') => (await call('GET', `/v1/config${query}`)).json().items;
export const values = async (query = '?reveal') =>
  Object.fromEntries((await items(query)).map(({ key, value }) => [key, value]));
