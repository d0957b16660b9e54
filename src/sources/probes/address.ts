export interface Address {
  host: string;
  port: number;
}

/** Reads `host:port`, `[::1]:port` or `:port`, where the host is localhost. */
export function parseAddress(text: string): Address | undefined {
  const [, bracketed, plain, digits] = /^(?:\[([^\]]+)\]|([^\s:/]*)):(\d{1,5})$/.exec(text) ?? [];
  const port = Number(digits);
  return port > 0 && port < 65536 ? { host: bracketed ?? (plain || 'localhost'), port } : undefined;
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
