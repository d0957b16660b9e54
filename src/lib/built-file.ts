import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** A program of this package. It goes by way of the package's root, so that it is found from the sources too. */
export function builtFile(path: string): string {
  return join(dirname(createRequire(import.meta.url).resolve('tocsin/package.json')), 'dist', path);
}
