import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { compilePattern } from '../../src/lib/pattern.js';

const PIECES = 'a b A - 1 ^ $ . ? * + | {0} {2} (?i) (a|b) (?:b)? [ab] \\d \\Q\\E'.split(' ');
const textOf = (pieces: string[]) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 5 });

function compiled(source: string) {
  try {
    return RE2JS.compile(source);
  } catch {
    return undefined;
  }
}

test('the quick look at plain text never changes what an expression matches', () => {
  const texts = fc.array(textOf(['a', 'b', 'A', '-', '1', '\n']), { minLength: 10 });
  const property = fc.property(textOf(PIECES), texts, (source, samples) => {
    const plain = compiled(source);
    fc.pre(plain !== undefined);
    const pattern = compilePattern(source);
    expect(samples.filter((text) => pattern.test(text))).toEqual(samples.filter((text) => plain.test(text)));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
