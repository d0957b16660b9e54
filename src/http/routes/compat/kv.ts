/** Consul's KV protocol over the configuration, so that Consul's clients can edit it. */
import { z } from 'zod';
import { describeFinding, summarizeFindings, warningAt, type Finding } from '../../../config/finding.js';
import { shortKey } from '../../../config/keys/names.js';
import type { Edit } from '../../../config/live/review.js';
import type { ConfigService } from '../../../config/live/service.js';
import type { Snapshot } from '../../../config/live/snapshot.js';
import { UserError } from '../../../lib/errors.js';
import { decodeText } from '../../../lib/json.js';
import { decodeWithLatin1, isLegacyText, LATIN1_NOTICE } from '../../../lib/legacy-text.js';
import { describeSize, LIMITS } from '../../../lib/limits.js';
import { route, type Call, type Route } from '../../route.js';
import { matchesOf, presence, read, readQuery, sendJson, uint64 } from './kv-read.js';

const ROOT = '/v1/kv';
const WARNINGS_SHOWN = 5;
const WARNING_LENGTH = 400;

const noSessions = z.never({ error: 'Tocsin has no sessions, so a key cannot be locked' }).optional();
const putQuery = z.object({
  flags: uint64.optional(),
  cas: uint64.optional(),
  acquire: noSessions,
  release: noSessions,
});
const deleteQuery = z
  .object({ recurse: presence, cas: uint64.optional() })
  .refine(({ recurse, cas }) => !recurse || cas === undefined, 'cas and recurse cannot be combined');

function pathOf({ params, request }: Call<unknown, unknown>, mayBeEmpty: boolean): string {
  // The router drops a trailing slash, which here tells the folder `web/` from the prefix `web`.
  const slash = /^[^?#]*\/(?:[?#]|$)/.test(request.url) ? '/' : '';
  const path = `${params['*'] ?? ''}${slash}`.replace(/^\/+/, '');
  if (path === '' && !mayBeEmpty) throw new UserError('the key is missing from the path');
  return path;
}

/** A header holds only ASCII, and clients limit its size. */
function asHeader(finding: Finding): string {
  const escape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return describeFinding(finding)
    .replace(/[^ -~]/g, escape)
    .slice(0, WARNING_LENGTH);
}

/** `plan` gives `undefined` where a check-and-set loses. */
async function write(
  config: ConfigService,
  { mayRunCommands, reply }: Call<unknown, unknown>,
  plan: (snapshot: Snapshot) => Edit | undefined,
  ownWarnings: Finding[] = [],
) {
  let won = false;
  const attempt = (snapshot: Snapshot) => {
    const edit = plan(snapshot);
    won = edit !== undefined;
    return edit ?? { changes: new Map() };
  };
  const { errors, warnings } = await config.edit(attempt, { mayRunCommands });
  if (errors.length > 0) throw new UserError(summarizeFindings(errors));
  const shown = [...ownWarnings, ...warnings].slice(0, WARNINGS_SHOWN);
  if (shown.length > 0) reply.header('x-tocsin-warning', shown.map(asHeader));
  return sendJson(reply, String(won));
}

function put(config: ConfigService, call: Call<z.output<typeof putQuery>, unknown>) {
  const { bytes, query } = call;
  const key = shortKey(pathOf(call, false));
  if (bytes.length > LIMITS.valueBytes) {
    throw new UserError(`${key}: the value is larger than ${describeSize(LIMITS.valueBytes)}`, 413);
  }
  const isLatin1 = isLegacyText(bytes);
  const value = isLatin1 ? decodeWithLatin1(bytes) : decodeText(bytes);
  const original = Buffer.from(value).equals(bytes) ? undefined : bytes.toString('base64');
  const edit = {
    changes: new Map([[key, value]]),
    annotations: new Map([[key, { flags: String(query.flags ?? 0), bytes: original }]]),
  };
  const plan = ({ entries }: Snapshot) =>
    query.cas === undefined || query.cas === BigInt(entries.get(key)?.modifyIndex ?? 0) ? edit : undefined;
  return write(config, call, plan, isLatin1 ? [warningAt(key, `the value ${LATIN1_NOTICE}`)] : []);
}

function remove(config: ConfigService, call: Call<z.output<typeof deleteQuery>, unknown>) {
  const { recurse, cas } = call.query;
  const path = pathOf(call, recurse);
  return write(config, call, (snapshot) => {
    const matches = matchesOf(snapshot, path, recurse);
    if (cas !== undefined && matches.some(({ entry }) => BigInt(entry.modifyIndex) !== cas)) return undefined;
    return { changes: new Map(matches.map(({ key }) => [key, null])) };
  });
}

export function kvRoutes(config: ConfigService): Route[] {
  // The wildcard does not match the empty key, by which clients list or delete everything.
  const keyRoutes = [ROOT, `${ROOT}/*`].flatMap((path) => [
    route({
      method: 'GET',
      path,
      access: 'admin',
      summary: "Read, list or wait for configuration keys, as in Consul's KV API",
      query: readQuery,
      handle: (call) =>
        read(config, pathOf(call, call.query.recurse || call.query.keys), call.query, call.reply),
    }),
    route({
      method: 'PUT',
      path,
      access: 'admin',
      summary: 'Set a configuration key; warnings come in X-Tocsin-Warning',
      query: putQuery,
      rawBody: z.string(),
      response: z.boolean(),
      handle: (call) => put(config, call),
    }),
    route({
      method: 'DELETE',
      path,
      access: 'admin',
      summary: 'Delete a configuration key, or with ?recurse all under a prefix',
      query: deleteQuery,
      response: z.boolean(),
      handle: (call) => remove(config, call),
    }),
  ]);
  const leader = route({
    method: 'GET',
    path: '/v1/status/leader',
    access: 'status',
    summary: 'Name this instance as the leader, which `consul watch` asks for before it starts',
    response: z.string(),
    handle: ({ request, reply }) => sendJson(reply, JSON.stringify(request.host)),
  });
  return [...keyRoutes, leader];
}
