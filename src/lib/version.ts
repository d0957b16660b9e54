import { createRequire } from 'node:module';

export const { version: VERSION } = createRequire(import.meta.url)('tocsin/package.json') as {
  version: string;
};
