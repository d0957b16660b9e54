import { expect, test } from 'vitest';
import { JobLedger } from '../../src/delivery/job-ledger.js';
import { CheckTable } from '../../src/state/check-table.js';

test('a crash is remembered, though the run that resumes its job has lost the lock', () => {
  const record = { id: 'a', lanes: [{ owed: [{ kind: 'problem' }], job: { id: 'job', at: 0 } }] };
  const [crashed, slow, next] = ['crashed', 'slow', 'third'].map(
    (run) => new JobLedger('job', run, 0, new CheckTable()),
  );
  const takeOver = (run: JobLedger, isLockHeld: boolean) => {
    for (const { change } of run.takeOver(['a'], () => isLockHeld)) change(record);
    return [crashed, slow, next].filter((each) => each.ownLane(record));
  };

  expect(takeOver(slow, false)).toHaveLength(0);
  expect(record.lanes[0]).toMatchObject({ unsure: true });
  expect(takeOver(next, true)[0]).toBe(next);
  expect(takeOver(slow, false)[0]).toBe(next);
});
