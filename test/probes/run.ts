/** Runs one probe, with no daemon around it. */
import { expect, onTestFinished } from 'vitest';
import { parseProbe } from '../../src/sources/probes/definition.js';
import { HostSlots } from '../../src/sources/probes/host-slots.js';
import { Runner } from '../../src/sources/probes/runner.js';

export function open(definition: object, { slots = new HostSlots(), options = {} } = {}) {
  const runner = new Runner(
    parseProbe('p', JSON.stringify({ interval: '10s', ...definition })),
    slots,
    options,
  );
  onTestFinished(() => runner.close());
  return () => runner.run(new AbortController().signal);
}
export const run = (definition: object, more?: object) => open(definition, more)();
export const result = (status: string, output: string | RegExp) =>
  expect.objectContaining({
    status,
    output: typeof output === 'string' ? expect.stringContaining(output) : expect.stringMatching(output),
  });
