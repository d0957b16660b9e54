import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

export interface RedisBinary {
  path: string;
  /** Where its shared libraries are, if not in the system's folders. */
  libraryPath?: string;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function findOnPath(name: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(folder, name)).find(isExecutable);
}

/** Redis gets none of our variables, which may hold secrets or a locale that it refuses to start with. */
export function environmentFor({ libraryPath }: RedisBinary): NodeJS.ProcessEnv {
  return { PATH: process.env.PATH, LC_ALL: 'C', LD_LIBRARY_PATH: libraryPath ?? process.env.LD_LIBRARY_PATH };
}
