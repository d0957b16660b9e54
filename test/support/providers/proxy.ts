/** A proxy that tunnels to this machine only, and TLS in front of a stand-in. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, type AddressInfo, type Server, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer as createTlsServer } from 'node:tls';

function splice(client: Socket, port: string) {
  pipeline(client, connect(Number(port), '127.0.0.1'), client, () => undefined);
}

async function listen(server: Server) {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}

/** It asks for the login in its `url`. */
export async function startProxy() {
  const login = 'tocsin:proxy p@ssword';
  /** The `host:port` of each. */
  const tunnels: string[] = [];
  const server = createServer((_, response) => response.writeHead(405).end());
  server.on('connect', ({ url = '', headers }, client: Socket) => {
    const [host, port] = url.split(':');
    if (headers['proxy-authorization'] !== `Basic ${btoa(login)}`)
      return client.end('HTTP/1.1 407 No\r\n\r\n');
    if (host !== '127.0.0.1' && host !== 'localhost') return client.end('HTTP/1.1 403 No\r\n\r\n');
    tunnels.push(url);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    splice(client, port);
  });
  const { port, stop } = await listen(server);
  const userInfo = login.split(':').map(encodeURIComponent).join(':');
  return { url: `http://${userInfo}@127.0.0.1:${port}`, tunnels, stop };
}

export function startTlsFront(standInUrl: string, certificate: { key: string; cert: string }) {
  return listen(createTlsServer(certificate, (client) => splice(client, new URL(standInUrl).port)));
}
