import { expect, it } from 'vitest';
import type { CheckRecord } from '../../src/model/record.js';
import { GroupIndex } from '../../src/state/group-index.js';

it('keeps the same sum of a group through any changes as a fresh count gives', () => {
  let seed = 1;
  const below = (limit: number) => (seed = (seed * 48_271) % 2_147_483_647) % limit;
  const oneIn = <Value>(odds: number, value: Value) => (below(odds) === 0 ? value : undefined);
  const status = () => oneIn(6, 'critical') ?? 'warning';
  const group = { id: 'g', name: 'storm', carrier: 'c', storm: true };
  const member = (id: string) => {
    const episode = {
      failingSince: below(50),
      startedAt: oneIn(3, below(50)),
      acknowledgement: oneIn(2, { at: below(5), author: id }),
      resolved: oneIn(10, { at: 1 }),
    };
    const lane = {
      group,
      destination: 'chat',
      owed: below(5) === 0 ? [{ status: 'passing' }] : [],
      told: oneIn(2, status()),
      acknowledged: oneIn(10, true),
      job: oneIn(3, { id: 'c', group: true }),
    };
    const confirmed = { status: status() };
    return { id, confirmed, episode: below(4) > 0 ? episode : undefined, lanes: [lane] } as CheckRecord;
  };

  const records = new Map<string, CheckRecord>();
  const index = new GroupIndex(records);
  for (let step = 0; step < 3000; step++) {
    const id = String(below(10));
    const after = below(3) > 0 ? member(id) : undefined;
    index.update(records.get(id), after);
    if (after) records.set(id, after);
    else records.delete(id);

    const fresh = new GroupIndex(records);
    for (const record of records.values()) fresh.update(undefined, record);
    expect(index.stateOf('c')).toEqual(fresh.stateOf('c'));
    const waiting = [...records.values()].filter(({ lanes }) => lanes?.[0].job);
    expect(new Set(Array.from(index.waitingFor('c'), ({ record }) => record))).toEqual(new Set(waiting));
  }
});
