/** A stand-in for a Consul agent, answering as in test/fixtures/consul-http-api.jsonl. */
import { createHash, randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { parseDuration } from '../../src/lib/duration.js';

export function readRecording(name: string) {
  const lines = readFileSync(new URL(`../fixtures/${name}.jsonl`, import.meta.url), 'utf8');
  return lines
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** A check as Consul lists it. */
export function consulCheck(Node: string, CheckID: string, Status = 'passing', fields = {}) {
  const service = { ServiceID: '', ServiceName: '', ServiceTags: [] as string[] };
  return { Node, CheckID, Name: CheckID, Status, Notes: '', Output: '', ...service, ...fields };
}

/** An instance as a service watch lists it. */
export function consulInstance(Datacenter: string, Node: string, ID: string, Checks: object[]) {
  return { Node: { Node, Datacenter }, Service: { ID, Service: 'web', Meta: { team: 'shop' } }, Checks };
}

export function consulEvent(Name: string, Payload: string | null = null, LTime = 0) {
  return {
    ID: randomUUID(),
    Name,
    Payload,
    NodeFilter: '',
    ServiceFilter: '',
    TagFilter: '',
    Version: 1,
    LTime,
  };
}

type Listed = ReturnType<typeof consulCheck>;

interface Answer {
  status?: number;
  body?: unknown;
  index?: string | number;
  filtered?: boolean;
}

/** What a token may read. A missing field allows everything. */
interface Policy {
  nodes?: string[];
  kv?: boolean;
  agent?: boolean;
}

interface Settings {
  datacenter?: string;
  node?: string;
  tls?: https.ServerOptions;
  socketPath?: string;
}

export async function startConsulStandIn({
  datacenter = 'dc1',
  node = 'server-1',
  tls,
  socketPath,
}: Settings = {}) {
  const changes = new EventEmitter().setMaxListeners(0);
  const health = new Map<string, { checks: Listed[]; index: number; down?: boolean }>();
  const kv = new Map<string, string | null>();
  const events: ReturnType<typeof consulEvent>[] = [];
  let kvIndex = 1;
  let tokens: Record<string, Policy> | undefined;
  let port = 0;

  const consul = {
    address: '',
    requests: [] as {
      method: string;
      path: string;
      query: Record<string, string>;
      token?: string;
      auth?: string;
    }[],
    /** The checks registered with the agent, by ID. */
    agentChecks: new Map<string, { Name: string; TTL: string; Status: string; Output?: string }>(),
    /** Replaces the answer to a request, to play a fault. */
    intercept: undefined as ((path: string, answer: Answer) => Answer | 'hang') | undefined,

    setChecks(checks: Listed[], { dc = datacenter, index = (health.get(dc)?.index ?? 10) + 1 } = {}) {
      health.set(dc, { checks, index });
      changes.emit('change');
    },
    killServers(dc: string) {
      health.get(dc)!.down = true;
      changes.emit('change');
    },
    removeDatacenter(dc: string) {
      health.delete(dc);
      changes.emit('change');
    },
    /** Keys are under `consul-alerts/config/`. Null makes a folder, and undefined deletes. */
    setKeys(values: Record<string, string | null | undefined>) {
      for (const [key, value] of Object.entries(values)) {
        if (value === undefined) kv.delete(`consul-alerts/config/${key}`);
        else kv.set(`consul-alerts/config/${key}`, value);
      }
      kvIndex++;
      changes.emit('change');
    },
    fire(name: string, payload?: string) {
      events.push(consulEvent(name, payload ? btoa(payload) : null, events.length + 2));
      changes.emit('change');
      return events.at(-1)!;
    },
    /** Turns ACLs on, denying by default. The token `''` is the anonymous one. */
    setAcls(policies: Record<string, Policy>) {
      tokens = { '': { nodes: [], kv: false, agent: false }, ...policies };
      changes.emit('change');
    },
    /** Also after `stop`, on the same port. */
    async start() {
      await once(socketPath ? server.listen(socketPath) : server.listen(port, '127.0.0.1'), 'listening');
      port = (server.address() as { port: number }).port;
      consul.address = socketPath ? `unix://${socketPath}` : `127.0.0.1:${port}`;
    },
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };

  function answerHealth(path: string, dc: string, policy: Policy): Answer {
    const state = health.get(dc);
    if (!state) return { status: 500, body: 'No path to datacenter', index: 1 };
    if (state.down) return { status: 500, body: 'rpc error making call: stream closed', index: 1 };
    const only = /^\/v1\/health\/node\/(.+)/.exec(path)?.[1];
    const listed = state.checks.filter(({ Node }) => !only || Node === only);
    const body = listed.filter(({ Node }) => policy.nodes?.includes(Node) ?? true);
    return { body, index: state.index, filtered: body.length > 0 && body.length < listed.length };
  }

  function answerKv(prefix: string, policy: Policy): Answer {
    if (policy.kv === false) return { status: 404, index: 1 };
    const body = [...kv]
      .filter(([Key]) => Key.startsWith(prefix))
      .map(([Key, value]) => ({
        Key,
        Flags: 0,
        Value: value ? Buffer.from(value).toString('base64') : null,
      }));
    return body.length > 0 ? { body, index: kvIndex } : { status: 404, index: kvIndex };
  }

  function answerCheckWrite(path: string, body: string): Answer {
    const [, action, id] = /^\/v1\/agent\/check\/(\w+)\/?(.*)/.exec(path)!;
    const known = consul.agentChecks.get(id);
    if (action === 'register') consul.agentChecks.set(JSON.parse(body).ID, JSON.parse(body));
    else if (!known) return { status: 500, body: `CheckID "${id}" does not have associated TTL` };
    else if (action === 'update') Object.assign(known, JSON.parse(body));
    else consul.agentChecks.delete(id);
    return {};
  }

  function answer(
    { method, path, query, token = '' }: (typeof consul.requests)[number],
    body: string,
  ): Answer {
    const policy = tokens ? tokens[token] : {};
    if (!policy) return { status: 403, body: 'ACL not found', index: 1 };
    if (method === 'PUT' && path.startsWith('/v1/agent/check/')) return answerCheckWrite(path, body);
    if (method !== 'GET') return { status: 405 };
    if (path.startsWith('/v1/health/')) return answerHealth(path, query.dc ?? datacenter, policy);
    if (path.startsWith('/v1/kv/') && 'recurse' in query)
      return answerKv(path.slice('/v1/kv/'.length), policy);
    if (path === '/v1/catalog/datacenters') return { body: [...health.keys()] };
    if (path === '/v1/event/list') {
      const last = events.at(-1)?.ID;
      const index = last ? createHash('sha1').update(last).digest().readBigUInt64BE() : 1;
      return { body: events, index: String(index) };
    }
    if (path !== '/v1/agent/self') return { status: 404 };
    if (policy.agent === false) return { status: 403, body: 'Permission denied' };
    return { body: { Config: { Datacenter: datacenter, NodeName: node } } };
  }

  async function serve(request: http.IncomingMessage, response: http.ServerResponse) {
    const url = new URL(request.url!, 'http://consul');
    const call = {
      method: request.method!,
      path: decodeURIComponent(url.pathname),
      query: Object.fromEntries(url.searchParams),
      token: request.headers['x-consul-token'] as string | undefined,
      auth: request.headers.authorization,
    };
    consul.requests.push(call);
    const body = await text(request);

    const attempt = (waitIsOver: boolean) => {
      const usual = answer(call, body);
      const reply = consul.intercept?.(call.path, usual) ?? usual;
      if (reply === 'hang') return void forget();
      const { status = 200, index, filtered } = reply;
      const asked = BigInt(call.query.index ?? 0);
      const isNew =
        call.path === '/v1/event/list' ? BigInt(index ?? 0) !== asked : BigInt(index ?? 0) > asked;
      if (asked > 0 && index !== undefined && [200, 404].includes(status) && !isNew && !waitIsOver) return;
      forget();
      response.writeHead(status, {
        'x-consul-default-acl-policy': tokens ? 'deny' : 'allow',
        ...(index !== undefined && { 'x-consul-index': String(index) }),
        ...(filtered && { 'x-consul-results-filtered-by-acls': 'true' }),
      });
      response.end(typeof reply.body === 'object' ? JSON.stringify(reply.body) : reply.body);
    };
    const onChange = () => attempt(false);
    const timer = setTimeout(attempt, parseDuration(call.query.wait ?? '5m', 0), true);
    const forget = () => {
      clearTimeout(timer);
      changes.off('change', onChange);
    };
    changes.on('change', onChange);
    response.on('close', forget);
    attempt(false);
  }

  const listener = (request, response) => void serve(request, response).catch(() => response.destroy());
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  consul.setChecks([consulCheck(node, 'serfHealth')]);
  await consul.start();
  return consul;
}
