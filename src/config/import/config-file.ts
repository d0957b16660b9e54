import { readFile } from 'node:fs/promises';
import { messageOf, UserError } from '../../lib/errors.js';
import { readConfigSource, type ConfigSource } from './index.js';

/** Reads `--config-file`: flags by long name, configuration, or both, in any format that can be imported. */
export async function readConfigFile(path: string): Promise<ConfigSource> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new UserError(`cannot read the configuration file ${path}: ${messageOf(error)}`);
  });
  return readConfigSource(bytes, path);
}
