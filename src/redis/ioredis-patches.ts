/**
 * What Tocsin needs of ioredis and no option gives. These reach into its internals, as watchdog.ts does, so
 * package.json names one exact version. They are on prototypes, because ioredis and BullMQ make the connections
 * to Sentinels, to Cluster nodes and for workers themselves.
 */
import { isIP, type Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { AbstractConnector, Redis } from 'ioredis';
import { StandaloneConnector } from 'ioredis/built/connectors/index.js';

interface Connector {
  stream?: Socket;
  options: { host?: string; tls?: ConnectionOptions };
  connect: (...args: unknown[]) => unknown;
  disconnect: () => void;
}

interface ReadyCheck extends Pick<Redis, 'info'> {
  _readyCheck: (done: (error: Error | null, info?: object) => void) => void;
}

/** The name to ask a TLS server for. An address is not allowed there. */
export const serverName = (host: string | undefined) => (host && !isIP(host) ? host : undefined);

/** ioredis listens for one error on a socket. One closed during its TLS handshake can raise two. */
function surviveSecondError(): void {
  const connector = AbstractConnector.prototype as unknown as Connector;
  const { disconnect } = connector;
  connector.disconnect = function () {
    this.stream?.on('error', () => undefined);
    disconnect.call(this);
  };
}

/** ioredis has one set of TLS options for all the servers of a Cluster, and one for all Sentinels. */
function nameEachServer(): void {
  const connector = StandaloneConnector.prototype as unknown as Connector;
  const { connect } = connector;
  connector.connect = function (...args) {
    const { options } = this;
    if (options.tls) options.tls = { ...options.tls, servername: serverName(options.host) };
    return connect.apply(this, args);
  };
}

/** ioredis gives up on a server that has renamed INFO, and prints to the console where it is denied. */
function doWithoutInfo(): void {
  const client = Redis.prototype as unknown as ReadyCheck;
  const { _readyCheck: check } = client;
  client._readyCheck = function (done) {
    void this.info('persistence', (error) => {
      if (!error) check.call(this, done);
      else if (/unknown command|NOPERM/.test(error.message)) done(null, {});
      else done(error);
    });
  };
}

// This module may be loaded more than once over one ioredis, and the patches must not pile up.
const PATCHED = Symbol.for('tocsin.patched');
if (!(PATCHED in Redis)) {
  Object.assign(Redis, { [PATCHED]: true });
  surviveSecondError();
  nameEachServer();
  doWithoutInfo();
}
