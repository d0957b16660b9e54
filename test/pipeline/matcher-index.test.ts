import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileMatcher } from '../../src/model/matcher.js';
import { MatcherIndex } from '../../src/routing/matcher-index.js';

const word = fc.string({ unit: fc.constantFrom('a', 'b', '-'), maxLength: 3 });
const regex = fc
  .tuple(fc.constantFrom('^', '', '(?i)^'), word, fc.constantFrom('', '$', '.*', 'a?', 'B', '|b'))
  .map((parts) => parts.join(''));
const valueTest = fc.oneof(
  fc.record({ exact: word }),
  fc.record({ prefix: word }),
  fc.record({ suffix: word }),
  fc.record({ regex }),
  fc.record({ present: fc.boolean() }),
);
const condition = fc.oneof(
  word,
  fc.array(word, { maxLength: 3 }),
  valueTest,
  valueTest.map((one) => ({ ...one, invert: true })),
);
const spec = fc.dictionary(fc.constantFrom('node', 'tag', 'datacenter', 'label.team'), condition, {
  maxKeys: 2,
});
const check = fc.record({
  node: word,
  datacenter: word,
  tags: fc.array(word, { maxLength: 3 }),
  labels: fc.record({ team: word }, { requiredKeys: [] }),
});

test('the index finds what trying every matcher finds, in the same order', () => {
  const lists = [fc.array(spec, { minLength: 10 }), fc.array(check, { minLength: 10 })] as const;
  const property = fc.property(...lists, (specs, checks) => {
    const items = specs.map((one, position) => ({ position, match: compileMatcher(one) }));
    const index = new MatcherIndex(items);
    for (const one of checks)
      expect(index.matching(one)).toEqual(items.filter(({ match }) => match.test(one)));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
