import { expect } from 'vitest';
import type { Options } from '../../src/model/options.js';
import { startTocsin, type Setup, type Tocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

/** Starts Tocsin with these probes, by id, and no change threshold. */
export function startProbing(probes: Record<string, object>, setup: Setup = {}) {
  const keys = Object.entries(probes).map(([id, probe]) => [`probes/${id}`, probe]);
  return startTocsin({ ...setup, config: { 'checks/change-threshold': 0, ...Object.fromEntries(keys) } });
}

export function checkNamed(tocsin: Tocsin, id: string) {
  return [...tocsin.app.tracking.engine.table.all()].find(({ check }) => check.checkId === id)?.check;
}

/** Probes work in real time, which `settle` does not wait for. */
export async function expectSent(tocsin: Tocsin, ...lines: string[]) {
  const sent: string[] = [];
  await until(() => expect(sent.push(...tocsin.sent())).toBeGreaterThanOrEqual(lines.length));
  expect(sent.sort()).toEqual(lines.sort());
}

export async function expectAlertAndRecovery(
  probe: object,
  output: string,
  setHealthy: (healthy: boolean) => unknown,
  options?: Partial<Options>,
) {
  const p = { interval: '100ms', timeout: '20s', ...probe };
  await using tocsin = await startProbing({ p }, { options, realTime: true });
  await until(() => expect(checkNamed(tocsin, 'p')).toMatchObject({ status: 'passing' }));
  await setHealthy(false);
  await expectSent(tocsin, 'hook: problem critical probes/p');
  await until(() => expect(checkNamed(tocsin, 'p')?.output).toContain(output));
  await setHealthy(true);
  await expectSent(tocsin, 'hook: recovery passing probes/p');
}
