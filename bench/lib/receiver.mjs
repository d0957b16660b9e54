import { fork } from 'node:child_process';
import { once } from 'node:events';

const ARRIVAL_LIMIT_MS = 240_000;

export async function startReceiver(scope, { delayMs = 0 } = {}) {
  const child = scope.adopt(fork(new URL('receiver-process.mjs', import.meta.url), [String(delayMs)]));
  const [port] = await once(child, 'message');
  return {
    url: `http://127.0.0.1:${port}`,
    /** Waits for exactly these checks' alerts, and gives `{at, age}` for each. */
    async arrivalOf(checks) {
      child.send(checks.length);
      const [report] = await once(child, 'message', { signal: AbortSignal.timeout(ARRIVAL_LIMIT_MS) }).catch(
        () => {
          throw new Error(`not all of ${checks.length} alerts arrived`);
        },
      );
      const arrivals = new Map(report);
      const missing = checks.find(({ CheckID }) => !arrivals.has(CheckID));
      if (missing) throw new Error(`the alert of ${missing.CheckID} did not arrive`);
      return [...arrivals.values()];
    },
  };
}
