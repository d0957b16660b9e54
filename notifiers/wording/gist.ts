/** What a check's output says in a few words, and which outputs say the same. */
import { plainText } from '../../src/lib/plain-text.js';
import { withoutPage } from '../../src/lib/web-page.js';
import { oneLine } from '../kit/text.js';

const READ_CHARACTERS = 2000;
const LONGEST_GIST = 200;

/** Consul, Go and Nagios plug-ins wrap the cause in words that are the same for every failure. */
const WRAPPINGS: readonly [RegExp, string][] = [
  [/^Aliased check ".*?" failing: (?=.)/, ''],
  [/^HTTP [A-Z]+ \S+: (\d{3}\b.*?)(?: Output:.*)?$/, '$1'],
  [/^(?:Get|Head|Post|Put) "[^"]*": /, ''],
  [/^dial (?:tcp|udp)[46]? (\S+): (?:connect: )?(connection refused)$/, '$2 to $1'],
  [/^dial (?:tcp|udp)[46]? (\S+): (?:connect: )?(.+)/, '$2 ($1)'],
  [/^context deadline exceeded\b.*/, 'timed out'],
  [/^(?:[A-Z]+ )?(?:OK|WARNING|CRITICAL|UNKNOWN)(?: -|:) (?=.)/, ''],
  [/ ?\| ?[^\s=|]+=[\d.-].*/, ''],
];

export function shorten(text: string, limit: number): string {
  if (text.length <= limit) return text;
  return `${text.slice(0, limit - 1).replace(/[\ud800-\udbff]$|\s+$/, '')}…`;
}

/** The cause, on one line. Empty if the output has no words. */
export function gistOf(output: string): string {
  const lines = withoutPage(plainText(output.slice(0, READ_CHARACTERS)).toWellFormed()).split('\n');
  let gist = oneLine(lines.find((line) => /[\p{L}\p{N}]/u.test(line)) ?? '');
  for (const [wrapping, cause] of WRAPPINGS) gist = gist.replace(wrapping, cause);
  return shorten(gist, LONGEST_GIST);
}

/** A URL, an IPv6 address, or a whole word that has a digit, a port after it, or the dots of a host name. */
const VARYING =
  /((?<![\w.-])(?:[a-z]+:\/\/\S+|\[[\da-f:]+\]|[\w.-]+(?=:\d)|[a-z_.-]*\d[\w.-]*|[a-z-]+(?:\.[a-z-]+){2,}))/i;

export interface Cause<Member> {
  /** With `*` wherever its members differ. */
  text: string;
  members: Member[];
}

/** Gathers members whose gists differ only in numbers and addresses. The commonest cause comes first. */
export function causesOf<Member extends { output: string }>(members: readonly Member[]): Cause<Member>[] {
  const byShape = new Map<string, { parts: string[]; members: Member[] }>();
  const byOutput = new Map<string, Member[]>();
  for (const member of members) {
    let alike = byOutput.get(member.output);
    if (!alike) {
      // Splitting leaves the fixed words at the even places, and what may vary at the odd ones.
      const parts = gistOf(member.output).split(VARYING);
      const shape = parts.filter((_, at) => at % 2 === 0).join('\0');
      const cause = byShape.get(shape) ?? { parts, members: [] };
      cause.parts = cause.parts.map((part, at) => (part === parts[at] ? part : '*'));
      byShape.set(shape, cause);
      byOutput.set(member.output, (alike = cause.members));
    }
    alike.push(member);
  }
  return [...byShape.values()]
    .map(({ parts, members }) => ({ text: parts.join(''), members }))
    .sort((first, second) => second.members.length - first.members.length);
}
