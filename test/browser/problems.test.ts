import { test } from 'vitest';
import { DISK, startRig, textOf } from './rig.js';

test('a failure that has reached no person shows on top of the page, until it has', async () => {
  const { configure, push, open } = await startRig({
    config: { 'delivery/failing-after': '1s', 'notifiers/webhook/enabled': 'false' },
  });
  await push(DISK);
  const banner = (await open('alerts')).getByRole('alert');
  await textOf(banner).toContain('Pages may not be going out. No person has been told of web-1/shop/disk');
  await configure({ 'notifiers/webhook/enabled': 'true' });
  await textOf(banner).toBe('');
});
