/** The files in examples/ are copied as they are, so each must pass the commands that the guides give. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';
import { ROOT } from '../support/process.js';

const EXAMPLES = join(ROOT, 'examples');
const files = readdirSync(EXAMPLES, { recursive: true, encoding: 'utf8' }).filter((file) =>
  file.endsWith('.yaml'),
);
const isScenario = (file: string) => file.startsWith('scenarios') && !file.endsWith('tocsin.yaml');

afterEach(() => {
  vi.restoreAllMocks();
  process.exitCode = undefined;
});

async function run(...args: string[]) {
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  await runProgram(args);
  return { printed: write.mock.calls.map(([text]) => text).join(''), code: process.exitCode ?? 0 };
}

test.each(files.filter((file) => !isScenario(file)))('%s passes config check --strict', async (file) => {
  expect(await run('config', 'check', '--strict', join(EXAMPLES, file))).toEqual({
    printed: expect.stringMatching(/No problems found\.\n$/),
    code: 0,
  });
});

test.each(files.filter(isScenario))('%s holds', async (file) => {
  expect(await run('replay', join(EXAMPLES, file))).toEqual({
    printed: expect.stringContaining('1 scenario passed.'),
    code: 0,
  });
});
