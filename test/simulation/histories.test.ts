import { execFile } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { generate } from './generate.js';
import { play } from './play.js';

describe('random histories', () => {
  // The build runs them much faster than the test runner's own modules do.
  it('break no rule, 2,000 times over', { timeout: 180_000 }, async () => {
    const args = ['scripts/simulate.mjs', '--histories', '2000', '--workers', '1'];
    const output = await new Promise((resolve) =>
      execFile(process.execPath, args, (_, stdout, stderr) => resolve(stdout + stderr)),
    );
    expect(output).toContain('2000 histories, 0 with a breach');
  });

  it('send the same each time that they are played', async () => {
    const traces: string[][] = [[], []];
    for (const trace of traces) for (let seed = 0; seed < 10; seed++) await play(generate(seed), trace);
    expect(traces[0].join('\n')).toContain('taken: send problem');
    expect(traces[1]).toEqual(traces[0]);
  });
});
