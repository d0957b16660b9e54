/** Tells how many checks a matcher selects, since one that selects none, or all, looks as good as any. */
import { counted } from '../lib/counted.js';
import { isRecord } from '../lib/json.js';
import { json } from '../lib/values.js';
import { z } from 'zod';
import type { DaemonClient } from './client.js';
import { printLine } from './print.js';

const MOST_ROUTES_COUNTED = 50;

/** As in "3 checks". */
export async function countMatches(daemon: DaemonClient, match: unknown): Promise<string> {
  const { total } = await daemon.request<{ total: number }>('POST', '/v1/checks/match?limit=1', { match });
  return total === 0 ? 'no check' : counted(total, 'check');
}

/** `value` is that of the key `routes`. */
export async function printRouteCounts(daemon: DaemonClient, value: string): Promise<void> {
  const routes = [json(z.unknown()).safeParse(value).data].flat().filter(isRecord);
  for (const [position, route] of routes.slice(0, MOST_ROUTES_COUNTED).entries()) {
    const field = (wanted: string) =>
      Object.entries(route).find(([name]) => name.toLowerCase() === wanted)?.[1];
    const name = field('name');
    const count = await countMatches(daemon, field('match') ?? {});
    printLine(`Route ${typeof name === 'string' ? name : `#${position + 1}`} matches ${count} now.`);
  }
}
