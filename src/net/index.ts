/**
 * The one way out to the network. Notifiers, probes, the heartbeat and the Consul client get their connections here,
 * so they agree on which proxy to use, which certificates to trust, and how to reach a name with several addresses.
 * HTTP is spoken by undici where requests come in storms, and by Node's own client elsewhere.
 */
export { decodeBody, decompress, readBytes } from './body.js';
export { addressOf, dial, formatAddress, isLoopback, openSocket, type Address } from './dial.js';
export { dispatchPooled, loadAgent, socketAgent, type Controller } from './pool.js';
export { proxyFor } from './proxy.js';
export { openRequest, type WebRequest } from './request.js';
export { basicAuth } from './route.js';
export { MOST_HEADER_BYTES } from './tidy-head.js';
export { holdsCertificate, tlsOptionsFor, type TlsSettings } from './trust.js';
