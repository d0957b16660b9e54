import { once } from 'node:events';
import { connect, isIP } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { formatAddress } from '../address.js';
import type { Probe } from '../definition.js';
import type { Checker } from './kind.js';
import { tlsOptions } from './tls.js';

export function tcpChecker({ address, fields }: Probe<'tcp'>): Checker {
  const subject = `TCP connect ${formatAddress(address)}`;
  const servername = isIP(address.host) ? undefined : address.host;
  return {
    subject,
    async check({ signal }) {
      const socket = fields.tcp_use_tls
        ? connectTls({ ...address, servername, ...(await tlsOptions(fields)) })
        : connect(address);
      try {
        await once(socket, fields.tcp_use_tls ? 'secureConnect' : 'connect', { signal });
        return { status: 'passing', output: `${subject}: Success` };
      } finally {
        socket.destroy();
      }
    },
  };
}
