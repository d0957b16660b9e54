/** Asks a name server for one type of record. Neither the hosts file nor a cache of Tocsin's takes part. */
import { lookup, Resolver } from 'node:dns/promises';
import { isIPv4 } from 'node:net';
import { counted } from '../../../lib/counted.js';
import { SECOND } from '../../../lib/duration.js';
import { formatAddress } from '../../../net/index.js';
import type { Probe } from '../definition.js';
import type { RecordType } from '../fields.js';
import { resultOf, withFault } from '../result.js';
import type { Checker } from './kind.js';
import { brokenRecordRules } from './rules.js';

/** A lost packet is sent again, several times, before the probe's timeout ends the wait. */
const LONGEST_TRY_MS = 2 * SECOND;
const TRIES = 10;

const REFUSALS: Record<string, string> = {
  ENOTFOUND: 'no such name (NXDOMAIN)',
  ESERVFAIL: 'the name server failed (SERVFAIL)',
  EREFUSED: 'the name server refused the question (REFUSED)',
  ECONNREFUSED: 'no name server answers there',
  ETIMEOUT: 'the name server did not answer',
  EBADNAME: 'this is not a valid name',
};

/** Records as a zone file spells their data, without the final dot. */
const READERS: Record<RecordType, (resolver: Resolver, name: string) => Promise<string[]>> = {
  A: (resolver, name) => resolver.resolve4(name),
  AAAA: (resolver, name) => resolver.resolve6(name),
  CNAME: (resolver, name) => resolver.resolveCname(name),
  NS: (resolver, name) => resolver.resolveNs(name),
  PTR: (resolver, name) =>
    resolver.resolvePtr(isIPv4(name) ? `${name.split('.').reverse().join('.')}.in-addr.arpa` : name),
  TXT: async (resolver, name) => (await resolver.resolveTxt(name)).map((parts) => parts.join('')),
  MX: async (resolver, name) =>
    (await resolver.resolveMx(name)).map(({ priority, exchange }) => `${priority} ${exchange}`),
  SRV: async (resolver, name) =>
    (await resolver.resolveSrv(name)).map((srv) => `${srv.priority} ${srv.weight} ${srv.port} ${srv.name}`),
  SOA: async (resolver, name) => {
    const { nsname, hostmaster, serial } = await resolver.resolveSoa(name);
    return [`${nsname} ${hostmaster} ${serial}`];
  },
};

export function dnsChecker({ name, server, fields, timeoutMs }: Probe<'dns'>): Checker {
  const type = fields.dns_type ?? 'A';
  const subject = `DNS ${type} ${name}${server ? ` at ${formatAddress(server)}` : ''}`;
  return {
    subject,
    async check({ signal }) {
      const resolver = new Resolver({
        timeout: Math.ceil(Math.min(timeoutMs / 3, LONGEST_TRY_MS)),
        tries: TRIES,
      });
      if (server) {
        const found = await lookup(server.host, { all: true });
        resolver.setServers(found.map(({ address }) => formatAddress({ host: address, port: server.port })));
      }
      signal.throwIfAborted();
      signal.addEventListener('abort', () => resolver.cancel());
      let records: string[] = [];
      try {
        // Sorted, since servers rotate them.
        records = (await READERS[type](resolver, name)).sort();
      } catch (error) {
        const { code = '' } = error as NodeJS.ErrnoException;
        if (code !== 'ENODATA') throw REFUSALS[code] ? new Error(REFUSALS[code]) : error;
      }
      if (records.length === 0) return resultOf('critical', `no ${type} record`, subject);
      const count = counted(records.length, `${type} record`);
      const answered = resultOf('passing', count, subject, ...records);
      return withFault(answered, brokenRecordRules(fields.expect ?? [], records));
    },
  };
}
