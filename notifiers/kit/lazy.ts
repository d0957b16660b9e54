import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** Loads a CommonJS package at its first use, and synchronously, which `import()` cannot. */
export function lazyPackage<Package>(name: string): () => Package {
  let loaded: Package | undefined;
  return () => (loaded ??= require(name) as Package);
}
