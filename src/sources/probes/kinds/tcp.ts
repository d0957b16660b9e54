import { formatAddress, openSocket } from '../../../net/index.js';
import type { Probe } from '../definition.js';
import { resultOf, withFault } from '../result.js';
import type { Checker } from './kind.js';
import { expiryFault, tlsSettings } from './tls.js';

export function tcpChecker({ address, fields }: Probe<'tcp'>): Checker {
  const subject = `TCP connect ${formatAddress(address)}`;
  return {
    subject,
    async check({ signal }) {
      const socket = await openSocket(
        address,
        fields.tcp_use_tls ? await tlsSettings(fields) : undefined,
        signal,
      );
      try {
        return withFault(resultOf('passing', 'Success', subject), expiryFault(socket, address.host, fields));
      } finally {
        socket.destroy();
      }
    },
  };
}
