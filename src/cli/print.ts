const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string | undefined> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const WIDEST_CELL = 100;

/** Spells out whatever could start a line, move the cursor or reverse the text on a terminal. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (char) => SHORT_ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function printLine(text = ''): void {
  process.stdout.write(`${printable(text)}\n`);
}

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);
}

export type Cell = string | number | boolean | null | undefined;

function cellText(cell: Cell): string {
  const characters = [...printable(String(cell ?? '').trim())];
  if (characters.length > WIDEST_CELL) characters.splice(WIDEST_CELL - 1, Infinity, '…');
  return characters.join('') || '-';
}

/** Aligned columns under upper-case headings. Long cells are cut; `--json` has them whole. */
export function printTable(headings: readonly string[], rows: readonly (readonly Cell[])[]): void {
  const lines = [headings.map((heading) => heading.toUpperCase()), ...rows.map((row) => row.map(cellText))];
  const widths = headings.map((_, column) =>
    lines.reduce((widest, line) => Math.max(widest, line[column]?.length ?? 0), 0),
  );
  const layOut = (line: string[]) => line.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  process.stdout.write(lines.map((line) => `${layOut(line).trimEnd()}\n`).join(''));
}
