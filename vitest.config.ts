import { defineConfig } from 'vitest/config';

// Tests reach only loopback, and must not pick up the settings of whoever runs them.
for (const name of Object.keys(process.env)) {
  if (/^((https?|all|no)_proxy|(TOCSIN|CONSUL|AWS)_.*)$/i.test(name)) delete process.env[name];
}

const project = (name: string, include: string, settings = {}) => ({
  extends: true as const,
  test: { name, include: [`${include}/**/*.test.ts`], ...settings },
});

export default defineConfig({
  test: {
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 20_000, interval: 25 } },
    env: {
      AWS_ACCESS_KEY_ID: 'test-access-key',
      AWS_SECRET_ACCESS_KEY: 'test-secret-key',
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    globalSetup: 'test/support/global-setup.ts',
    // Tests mostly wait on other processes, so the default of one core less than there are wastes time.
    maxWorkers: '100%',
    projects: [
      project('unit', 'test', {
        exclude: ['test/peers/**', 'test/browser/**'],
        isolate: false,
        setupFiles: 'test/support/fresh-modules.ts',
      }),
      project('peers', 'test/peers'),
      project('browser', 'test/browser'),
    ],
  },
});
