import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { acceptEvents } from '../../src/sources/consul/events/accept.js';
import { startEventWorker } from '../../src/sources/consul/events/worker.js';
import { consulEvent, readRecording } from '../support/consul.js';
import { temporaryFolder } from '../support/process.js';
import { it, waitFor } from './rig.js';

describe.concurrent('events', () => {
  /** Configures handlers from shell scripts, and gives a reader of what they wrote to `$OUT`. */
  function handlers(rig, ...scripts) {
    const folder = temporaryFolder();
    const out = join(folder, 'out');
    writeFileSync(out, '');
    const paths = scripts.map((script, at) => {
      const path = join(folder, `handler ${at}; true`);
      writeFileSync(path, `#!/bin/sh\nOUT='${out}'\n${script}\n`, { mode: 0o755 });
      return path;
    });
    rig.values.set('events/handlers', JSON.stringify(paths));
    return () => readFileSync(out, 'utf8').split('\n').slice(0, -1);
  }
  const RECORD = 'echo "$(cat)" >> "$OUT"';
  const names = (lines) => lines.map((line) => JSON.parse(line).Name);

  it('are read once each across a restart, without the old ones', async ({ rig }) => {
    const lines = handlers(rig, RECORD);
    rig.keep(startEventWorker(rig.context()));
    rig.consul.fire('old');
    const watch = () => rig.start({ watchChecks: false, watchEvents: true });
    const first = watch();
    await waitFor(() => rig.consul.requests.some(({ path, query }) => path.includes('event') && query.index));
    const deploy = rig.consul.fire('deploy', 'v42');
    await waitFor(() => lines().length > 0);
    await first.stop();
    rig.consul.fire('while stopped');
    watch();
    await waitFor(() => lines().length > 1);
    expect(names(lines())).toEqual(['deploy', 'while stopped']);
    const recorded = readRecording('consul-alerts-outputs').find(({ about }) =>
      about.startsWith('event'),
    ).body;
    expect(lines()[0]).toBe(JSON.stringify({ ...recorded, ID: deploy.ID, LTime: deploy.LTime }));
  });

  it.for([
    ['one event runs', [['a']], ['a']],
    ['several events are old', [['a', 'b'], ['b']], []],
    ['an empty list lets the next ones run', [[], ['a', 'b']], ['a', 'b']],
    ["one event, then a restarted watch's whole list", [['c'], ['a', 'b', 'c', 'd']], ['c', 'd']],
  ])('in the first push: %s', async ([, pushes, expected], { rig }) => {
    const lines = handlers(rig, RECORD);
    rig.keep(startEventWorker(rig.context()));
    for (const push of [...pushes, ['last']]) {
      await acceptEvents(
        rig.context(),
        push.map((name) => ({ ...consulEvent(name), ID: name })),
        'push',
      );
    }
    await waitFor(() => names(lines()).includes('last'));
    expect(names(lines())).toEqual([...expected, 'last']);
  });

  it('run each handler once, whoever pushes and however the others fail', async ({ rig }) => {
    const lines = handlers(rig, 'echo failed >> "$OUT"; exit 1', 'sleep 30', 'echo ran >> "$OUT"');
    rig.values.set('events/timeout', '1s');
    for (let count = 0; count < 2; count++) rig.keep(startEventWorker(rig.context()));
    const events = [consulEvent('deploy')];
    await Promise.all([1, 2, 3].map(() => acceptEvents(rig.context(), events, 'push')));
    const causes = () =>
      rig.log.lines.filter(({ level }) => level === 'error').map(({ fields }) => fields.cause);
    await waitFor(() => causes().length === 2 && lines().includes('ran'));
    expect(causes().sort()).toEqual(['exit code 1', 'no end in 1s']);
    expect(lines().sort()).toEqual(['failed', 'ran']);
  });

  it('cost no queue while disabled, and a bounded memory', async ({ rig }) => {
    handlers(rig, RECORD);
    rig.values.set('events/enabled', 'False');
    rig.keep(startEventWorker(rig.context()));
    for (let push = 0; push < 2; push++) {
      await acceptEvents(
        rig.context(),
        Array.from({ length: 5100 }, () => consulEvent('deploy')),
        'push',
      );
    }
    expect(await rig.store.redis.keys(`${rig.store.bull.prefix}*`)).toEqual([]);
    expect(await rig.store.redis.zcard(rig.store.key('consul:events:ids'))).toBe(10_000);
  });
});
