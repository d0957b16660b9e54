/** The far ends of the notifiers that stay on this machine: a log file, standard output and a script. */
import { mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import type { Post } from './rules.js';

function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tocsin-receiver-'));
  const file = (name: string, content: string) => {
    writeFileSync(join(folder, name), content, { mode: 0o700 });
    return join(folder, name);
  };
  return { file, stop: () => rmSync(folder, { recursive: true }) };
}

/** A line without the notifier's own prefix is one that a check's text has forged. */
function linesOf(text: string, prefix: RegExp): Post[] {
  const lines = text.split(/[\r\n]/).filter(Boolean);
  return lines.map((line) => ({ shown: line, live: prefix.test(line) ? [] : [line] }));
}

export function startLogFile() {
  const { file, stop } = scratchFolder();
  const path = file('alerts.log', '');
  let current = path;
  return {
    settings: { path },
    read: () => linesOf(readFileSync(current, 'utf8'), /^\[consul-notifier\] /),
    /** Puts a folder where the file was. */
    failAlways() {
      renameSync(path, (current = `${path}.aside`));
      mkdirSync(path);
    },
    heal() {
      if (current === path) return;
      rmSync(path, { recursive: true });
      renameSync(current, (current = path));
    },
    stop,
  };
}

export function startStandardOutput() {
  const prefix = /^\S+Z WARN /;
  const write = process.stdout.write.bind(process.stdout);
  let printed = '';
  let fault: Error | 'hang' | undefined;
  const spy = vi.spyOn(process.stdout, 'write').mockImplementation((text, done) => {
    if (!prefix.test(String(text))) return write(text, done);
    if (!fault) printed += text;
    if (fault !== 'hang') done(fault);
    return true;
  });
  return {
    settings: {},
    read: () => linesOf(printed, prefix),
    failAlways: (next: typeof fault) => void (fault = next),
    heal: () => void (fault = undefined),
    stop: () => spy.mockRestore(),
  };
}

export function startScript() {
  const { file, stop } = scratchFolder();
  const [received, prelude] = [file('received', ''), file('prelude', '')];
  const command = file('notify', `#!/bin/sh\n. '${prelude}'\ncat >> '${received}'\n`);
  return {
    settings: { command },
    read: () => linesOf(readFileSync(received, 'utf8'), /^\[\{"Node":/),
    /** The script runs this line of shell first. */
    failAlways: (line: string) => void file('prelude', line),
    heal: () => void file('prelude', ''),
    stop,
  };
}
