import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/**
 * The path of a file that is removed after the test. It exists only if it has content. A concurrent test
 * passes the `onTestFinished` of its own context.
 */
export function scratchFile(name: string, content?: string | Buffer, afterTest = onTestFinished): string {
  const folder = mkdtempSync(join(tmpdir(), 'tocsin-test-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  const path = join(folder, name);
  if (content !== undefined) writeFileSync(path, content, { mode: 0o700 });
  return path;
}

/** Stops a server after the test. */
export async function forThisTest<Server extends { stop(): Promise<unknown> }>(starting: Promise<Server>) {
  const server = await starting;
  onTestFinished(async () => void (await server.stop()));
  return server;
}
