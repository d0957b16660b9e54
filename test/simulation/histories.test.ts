import { describe, expect, it } from 'vitest';
import { generate } from './generate.js';
import { play } from './play.js';
import { describeBreach } from './shrink.js';

const SEEDS_PER_TEST = 500;

describe('random histories', () => {
  it.each([0, 500, 1000, 1500])('from seed %i break no rule', async (first) => {
    for (let seed = first; seed < first + SEEDS_PER_TEST; seed++) {
      const history = generate(seed);
      const breach = await play(history);
      expect(breach && (await describeBreach(history, breach)), `seed ${seed}`).toBeUndefined();
    }
  });

  it('send the same each time that they are played', async () => {
    const traces: string[][] = [[], []];
    for (const trace of traces) for (let seed = 0; seed < 10; seed++) await play(generate(seed), trace);
    expect(traces[0].join('\n')).toContain('taken: send problem');
    expect(traces[1]).toEqual(traces[0]);
  });
});
