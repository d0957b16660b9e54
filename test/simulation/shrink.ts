/** Cuts a failing history down to the few steps that matter. */
import { print, type Step } from './history.js';
import type { Breach } from './judge/receivers.js';
import { play } from './play.js';

/** Fields without which a value means something else, or nothing. */
const ESSENTIAL =
  /^(type|enabled|url|.*-key|After|NotifList|profile|match|source|target|equal|from|to|By|Interval|exact|invert)$/;

/** The value with one part left out, in every way. */
function* lessOf(value: unknown, isTop = false): Iterable<unknown> {
  if (typeof value !== 'object' || value === null) return;
  const entries = Object.entries(value);
  const rebuilt = (parts: [string, unknown][]) =>
    Array.isArray(value) ? parts.map(([, part]) => part) : Object.fromEntries(parts);
  for (const [at, [key, part]] of entries.entries()) {
    const mayGo = Array.isArray(value) ? entries.length > 1 : isTop ? part !== null : !ESSENTIAL.test(key);
    if (mayGo) yield rebuilt(entries.toSpliced(at, 1));
    for (const less of lessOf(part)) yield rebuilt(entries.with(at, [key, less]));
  }
}

function simplerSteps(step: Step): Step[] {
  if (step[0] === 'stall') return [['report', step[2]]];
  if (step[0] !== 'set' && step[0] !== 'report') return [];
  return Array.from(lessOf(step[1], true), (less) => [step[0], less] as Step);
}

export async function shrink(history: readonly Step[], { rule }: Breach): Promise<readonly Step[]> {
  let steps = history;
  async function attempt(simpler: readonly Step[]): Promise<boolean> {
    if ((await play(simpler))?.rule === rule) steps = simpler;
    return steps === simpler;
  }
  async function dropSteps(): Promise<void> {
    for (const length of [8, 2, 1])
      for (let at = steps.length - length; at >= 0; at -= length) await attempt(steps.toSpliced(at, length));
  }
  await dropSteps();
  for (let at = steps.length - 1; at >= 0; at--) {
    for (let tried = 0, simpler; (simpler = simplerSteps(steps[at])[tried]);)
      if (!(await attempt(steps.with(at, simpler)))) tried++;
  }
  await dropSteps();
  for (let at = steps.length - 2; at >= 0; at--) {
    const [step, next] = [steps[at], steps[at + 1]];
    if (step[0] === 'wait' && next[0] === 'wait')
      await attempt(steps.toSpliced(at, 2, ['wait', step[1] + next[1]]));
  }
  return steps;
}

/** The shrunk history, to paste into `found.json`, and what happened in it. */
export async function describeBreach(history: readonly Step[], breach: Breach): Promise<string> {
  const steps = await shrink(history, breach);
  const trace: string[] = [];
  const { message } = (await play(steps, trace)) ?? breach;
  return `${message}\n\n[\n${print(steps)}\n]\n\n${trace.join('\n')}`;
}
