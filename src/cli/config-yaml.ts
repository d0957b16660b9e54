/** Writes the configuration as YAML for people to read and keep, which `config import` reads back byte for byte. */
import { stringify } from 'yaml';
import { readConfigSource } from '../config/import/index.js';
import { fullKey, isFolder } from '../config/keys/names.js';
import { UserError } from '../lib/errors.js';

/** From the most readable to the most literal. A key gets the first form that reads back as it is. */
const FORMS = ['structured', 'text', 'whole key'] as const;
type Form = (typeof FORMS)[number];

class Folder extends Map<string, unknown> {}

function structured(value: string): unknown {
  try {
    const parsed: unknown = JSON.parse(value);
    return parsed !== null && typeof parsed !== 'string' && JSON.stringify(parsed) === value ? parsed : value;
  } catch {
    return value;
  }
}

/** A name that holds a value cannot be a folder too, so what lies under it is written beside it, as `name/rest`. */
function place(folder: Folder, [name = '', next, ...rest]: readonly string[], value: unknown): void {
  if (next === undefined) return void folder.set(name, value);
  if (!folder.has(name)) folder.set(name, new Folder());
  const inner = folder.get(name);
  if (inner instanceof Folder) place(inner, [next, ...rest], value);
  else place(folder, [`${name}/${next}`, ...rest], value);
}

function render(entries: ReadonlyMap<string, string>, formOf: (key: string) => Form): string {
  const root = new Folder();
  for (const [key, value] of entries) {
    const form = formOf(key);
    if (form === 'whole key') root.set(fullKey(key), value);
    else place(root, key.split('/'), form === 'text' ? value : structured(value));
  }
  return stringify(root, { lineWidth: 0, aliasDuplicateObjects: false });
}

/** Gives nothing for a text that is refused. */
async function readBack(text: string): Promise<ReadonlyMap<string, string> | undefined> {
  try {
    return (await readConfigSource(Buffer.from(text), 'export.yaml')).entries;
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

export async function toYaml(all: Iterable<readonly [string, string]>): Promise<string> {
  const sorted = [...all].sort(([first], [second]) => (first < second ? -1 : 1));
  const entries = new Map(sorted.filter(([key, value]) => !isFolder(key, value)));
  const forms = new Map<string, Form>();
  const formOf = (key: string) => forms.get(key) ?? 'structured';
  for (;;) {
    const text = render(entries, formOf);
    const read = await readBack(text);
    const misread = [...entries].flatMap(([key, value]) => (read?.get(key) === value ? [] : key));
    if (misread.length === 0) return text;
    if (misread.every((key) => formOf(key) === 'whole key')) {
      throw new UserError(
        `${misread.slice(0, 5).join(', ')} would not read back from YAML unchanged; export with --format consul`,
      );
    }
    for (const key of misread) forms.set(key, FORMS[FORMS.indexOf(formOf(key)) + 1] ?? 'whole key');
  }
}
