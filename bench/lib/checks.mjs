const CHECKS_PER_NODE = 10;
const SERVICES = 500;

/** One entry of a Consul checks watch, with every field that Consul sends. */
export function consulCheck(number, status) {
  const service = `service-${number % SERVICES}`;
  const answer = status === 'passing' ? '200 OK' : '503 Service Unavailable';
  return {
    Node: `node-${Math.floor(number / CHECKS_PER_NODE)}`,
    CheckID: `service:${service}-${number}`,
    Name: `Service '${service}' check`,
    Status: status,
    Notes: '',
    Output: `HTTP GET http://localhost:8080/health: ${answer} Output: `,
    ServiceID: `${service}-${number}`,
    ServiceName: service,
    ServiceTags: ['prod'],
    Type: 'http',
    Definition: { Interval: '0s', Timeout: '0s', DeregisterCriticalServiceAfter: '0s', HTTP: '', TCP: '' },
    CreateIndex: 10,
    ModifyIndex: 20,
  };
}

export const consulChecks = (count, status) =>
  Array.from({ length: count }, (_, at) => consulCheck(at, status));
