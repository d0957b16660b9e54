/** Plays what a real cluster answered through a day's troubles, from test/fixtures/consul-day.jsonl. */
import { readRecording, type ConsulStandIn, type Listed } from './consul.js';

export interface DayStep {
  /** Since the recording began. */
  ms: number;
  /** The whole list and its index, where Consul answered with one. */
  checks?: Listed[];
  index?: number;
  /** What it answered instead, until the next list. */
  error?: { status: number; body: string };
  /** The nodes of the service `consul`, as of this step. */
  servers: string[];
}

export function readDay(): DayStep[] {
  const listed = new Map<string, Listed>();
  let servers: string[] = [];
  return readRecording('consul-day').map((line) => {
    servers = line.servers ?? servers;
    if (line.index === undefined) return { ms: line.ms, error: line.error, servers };
    for (const [node, id] of line.gone ?? []) listed.delete(`${node}\0${id}`);
    for (const check of line.set) listed.set(`${check.Node}\0${check.CheckID}`, check);
    const checks = [...listed.keys()].sort().map((key) => listed.get(key)!);
    return { ms: line.ms, checks, index: line.index, servers };
  });
}

/** Makes the stand-in answer as the cluster did from this step on. */
export function playStep(
  consul: ConsulStandIn,
  { checks, index, error, servers }: DayStep,
  dc = 'dc1',
): void {
  consul.setServers(servers);
  if (checks) consul.setChecks(checks, { dc, index });
  else if (error) consul.killServers(dc, error);
}
