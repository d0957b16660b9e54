/** A stand-in for a Consul agent, answering as in test/fixtures/consul-http-api.jsonl. */
import { createHash, randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { parseDuration } from '../../src/lib/duration.js';

const LEAST_GZIP_BYTES = 1400;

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

export type Listed = ReturnType<typeof consulCheck>;
export type ConsulStandIn = Awaited<ReturnType<typeof startConsulStandIn>>;

interface AgentCheck {
  Name: string;
  TTL: string;
  Status: string;
  Output?: string;
  ServiceID?: string;
}

interface Answer {
  status?: number;
  body?: unknown;
  index?: string | number;
  filtered?: boolean;
  headers?: Record<string, string>;
  /** What a blocked query watches. It sleeps through a rise of the index that leaves this as it was. */
  watched?: unknown;
}

/** What a token may read. A missing field allows everything. */
interface Policy {
  nodes?: string[];
  services?: string[];
  /** `unlisted` may read keys but not list them, under `enable_key_list_policy`. */
  kv?: boolean | 'unlisted';
  agent?: boolean;
  /** May register services. */
  register?: boolean;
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
  const health = new Map<string, { checks: Listed[]; index: number; fault?: Answer }>();
  let servers = [node];
  let leaderLostAt: number | undefined;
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
      /** Set once it is answered: the size of the body as sent. */
      sentBytes?: number;
    }[],
    /** The checks registered with the agent, by ID. */
    agentChecks: new Map<string, AgentCheck>(),
    agentServices: new Map<string, { ID: string; Name: string; Port?: number }>(),
    /** Replaces the answer to a request, to play a fault. */
    intercept: undefined as ((path: string, answer: Answer) => Answer | 'hang') | undefined,

    setChecks(checks: Listed[], { dc = datacenter, index = (health.get(dc)?.index ?? 10) + 1 } = {}) {
      const isRestored = index < (health.get(dc)?.index ?? 0);
      health.set(dc, { checks, index });
      if (dc === datacenter) leaderLostAt = undefined;
      changes.emit('change', isRestored);
    },
    /** The nodes of the service `consul`. */
    setServers(nodes: string[]) {
      servers = nodes;
      changes.emit('change');
    },
    /** Every read of the catalog gets this answer, until the next `setChecks`. */
    killServers(dc: string, fault: Answer = { status: 500, body: 'rpc error making call: stream closed' }) {
      health.get(dc)!.fault = { index: 1, ...fault };
      changes.emit('change');
    },
    /** Only stale reads are answered, until `electLeader` or the next `setChecks`. */
    loseLeader() {
      leaderLostAt = performance.now();
      changes.emit('change');
    },
    electLeader() {
      leaderLostAt = undefined;
      changes.emit('change');
    },
    /** The nodes that discovery gives for a service. A failing check of the node counts against it. */
    discover(service: string) {
      const registered = [...consul.agentChecks].map(([id, { Status, ServiceID = '' }]) =>
        consulCheck(node, id, Status, { ServiceID, ServiceName: consul.agentServices.get(ServiceID)?.Name }),
      );
      const checks = [...health.get(datacenter)!.checks, ...registered];
      const fails = ({ Node, ServiceID }: Listed) =>
        checks.some(
          (c) => c.Node === Node && ['', ServiceID].includes(c.ServiceID) && c.Status === 'critical',
        );
      const instances = checks.filter((check) => check.ServiceName === service && !fails(check));
      return [...new Set(instances.map(({ Node }) => Node))];
    },
    removeDatacenter(dc: string) {
      health.delete(dc);
      changes.emit('change');
    },
    /** Null makes a folder, and undefined deletes. */
    setKeys(values: Record<string, string | null | undefined>, prefix = 'consul-alerts/config/') {
      for (const [key, value] of Object.entries(values)) {
        if (value === undefined) kv.delete(prefix + key);
        else kv.set(prefix + key, value);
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

  function answerHealth(path: string, dc: string, policy: Policy, hasToken: boolean): Answer {
    const state = health.get(dc);
    if (!state) return { status: 500, body: 'No path to datacenter', index: 1 };
    if (state.fault) return state.fault;
    const { checks, index } = state;
    const headers = {
      'x-consul-knownleader': String(leaderLostAt === undefined),
      'x-consul-lastcontact': String(Math.round(performance.now() - (leaderLostAt ?? performance.now()))),
    };
    const mayRead = ({ Node, ServiceName }: Pick<Listed, 'Node' | 'ServiceName'>) =>
      (policy.nodes?.includes(Node) ?? true) &&
      (!ServiceName || (policy.services?.includes(ServiceName) ?? true));
    if (path.startsWith('/v1/catalog/')) {
      const body = servers
        .map((Node) => ({ Node, ServiceID: 'consul', ServiceName: 'consul' }))
        .filter(mayRead);
      return { body, index, headers, watched: body };
    }
    const [, by, name] = /^\/v1\/health\/(\w+)\/(.+)/.exec(path) ?? [];
    const field = { state: 'Status', node: 'Node', checks: 'ServiceName' }[by];
    if (!field) return { status: 404 };
    const isWhole = by === 'state' && name === 'any';
    const listed = isWhole ? checks : checks.filter((check) => check[field] === name);
    const body = listed.filter(mayRead);
    // The index is that of the whole table, whatever is asked for. Consul marks no list for the anonymous token.
    const filtered = hasToken && body.length < listed.length;
    return { body, index, headers, filtered, watched: isWhole ? undefined : listed };
  }

  function answerKv(prefix: string, policy: Policy): Answer {
    if (policy.kv === false) return { status: 404, index: 1 };
    if (policy.kv === 'unlisted') return { status: 403, body: 'Permission denied' };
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

  function answerServiceWrite(path: string, body: string, policy: Policy): Answer {
    if (policy.register === false) return { status: 403, body: 'Permission denied' };
    const leaving = /^\/v1\/agent\/service\/deregister\/(.+)/.exec(path)?.[1];
    if (leaving === undefined) {
      const { Check, ...service } = JSON.parse(body);
      consul.agentServices.set(service.ID, service);
      if (Check)
        consul.agentChecks.set(Check.CheckID ?? `service:${service.ID}`, { ...Check, ServiceID: service.ID });
      return {};
    }
    consul.agentServices.delete(leaving);
    for (const [id, { ServiceID }] of consul.agentChecks)
      if (ServiceID === leaving) consul.agentChecks.delete(id);
    return {};
  }

  function answer(
    { method, path, query, token = '' }: (typeof consul.requests)[number],
    body: string,
  ): Answer {
    const policy = tokens ? tokens[token] : {};
    if (!policy) return { status: 403, body: 'ACL not found', index: 1 };
    if (method === 'PUT' && path.startsWith('/v1/agent/check/')) return answerCheckWrite(path, body);
    if (method === 'PUT' && path.startsWith('/v1/agent/service/'))
      return answerServiceWrite(path, body, policy);
    if (method !== 'GET') return { status: 405 };
    const hasLeader = leaderLostAt === undefined;
    if (path === '/v1/status/leader') return { body: JSON.stringify(hasLeader ? '127.0.0.1:8300' : '') };
    if (!hasLeader && !('stale' in query) && /^\/v1\/(health|kv|catalog\/service)\//.test(path))
      return { status: 500, body: 'No cluster leader' };
    if (path.startsWith('/v1/health/') || path === '/v1/catalog/service/consul')
      return answerHealth(path, query.dc ?? datacenter, policy, token !== '');
    if (path.startsWith('/v1/kv/') && 'recurse' in query)
      return answerKv(path.slice('/v1/kv/'.length), policy);
    if (path.startsWith('/v1/kv/'))
      return policy.kv === false
        ? { status: 403, body: 'Permission denied' }
        : { status: 404, index: kvIndex };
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
    const call: (typeof consul.requests)[number] = {
      method: request.method!,
      path: decodeURIComponent(url.pathname),
      query: Object.fromEntries(url.searchParams),
      token: request.headers['x-consul-token'] as string | undefined,
      auth: request.headers.authorization,
    };
    consul.requests.push(call);
    const body = await text(request);

    let asleepOn: string | undefined;
    const attempt = (waitIsOver: boolean) => {
      const usual = answer(call, body);
      const reply = consul.intercept?.(call.path, usual) ?? usual;
      if (reply === 'hang') return void forget();
      const { status = 200, index, filtered } = reply;
      const asked = BigInt(call.query.index ?? 0);
      const isNew =
        call.path === '/v1/event/list' ? BigInt(index ?? 0) !== asked : BigInt(index ?? 0) > asked;
      const watched = JSON.stringify(reply.watched);
      const sleepsOn = !isNew || (watched !== undefined && watched === asleepOn);
      asleepOn = watched;
      if (asked > 0 && index !== undefined && [200, 404].includes(status) && sleepsOn && !waitIsOver) return;
      const plain = Buffer.from(
        typeof reply.body === 'object' ? JSON.stringify(reply.body) : String(reply.body ?? ''),
      );
      const compresses =
        plain.length > LEAST_GZIP_BYTES && request.headers['accept-encoding']?.includes('gzip');
      const bytes = compresses ? gzipSync(plain) : plain;
      call.sentBytes = bytes.length;
      forget();
      response.writeHead(status, {
        'x-consul-default-acl-policy': tokens ? 'deny' : 'allow',
        ...(index !== undefined && { 'x-consul-index': String(index) }),
        ...(filtered && { 'x-consul-results-filtered-by-acls': 'true' }),
        ...(compresses && { 'content-encoding': 'gzip' }),
        ...reply.headers,
      });
      response.end(bytes);
    };
    // Restoring a snapshot wakes every query.
    const onChange = (isRestored = false) => attempt(isRestored);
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
