/** Puts a census into words: how many, where, and what they share. */
import { counted } from '../../src/lib/counted.js';
import { oneLine } from '../kit/text.js';
import { LONGEST_GIST_IN_TITLE } from './alert-card.js';
import { sharedIn, type Census, type Counts } from './census.js';
import { shorten } from './gist.js';
import { isNodeHealth } from './names.js';
import { present } from './phrases.js';

const MOST_NAMES = 5;
const MOST_CAUSES = 3;
const LONGEST_NAME = 60;

export const nameText = (name: string) => shorten(oneLine(name), LONGEST_NAME);

const sumOf = (counts: Counts) => counts.reduce((sum, [, count]) => sum + count, 0);

/** `300 checks of web` and ` on 4 nodes in dc2`, between which a verb may go. */
export function scopeOf(census: Census, defaultDatacenter: string): { what: string; where: string } {
  const { total, nodes, examples } = census;
  const [service, check, node, datacenter] = [census.services, census.checks, nodes, census.datacenters].map(
    (counts) => nameText(sharedIn(counts, census) ?? ''),
  );
  const far = datacenter && datacenter !== defaultDatacenter ? ` in ${datacenter}` : '';
  if (examples.every(isNodeHealth)) return { what: counted(total, 'node'), where: far };
  const near = sumOf(nodes) === total ? ` on ${node || counted(nodes.length, 'node')}` : '';
  const what = counted(total, check ? `${check} check` : 'check') + (service ? ` of ${service}` : '');
  return { what, where: near + far };
}

/** `: connection refused to db-7:5432`, if that is true of all or most. */
export function causeInTitle({ causes: [commonest], total }: Census): string {
  const count = commonest?.members.length ?? 0;
  if (!commonest?.text || count * 2 <= total) return '';
  return `${count < total ? `, ${count} with` : ':'} ${shorten(commonest.text, LONGEST_GIST_IN_TITLE)}`;
}

export function causeLines({ causes, total }: Census): string[] {
  return causes
    .filter(({ text, members }) => text && members.length > 1)
    .slice(0, MOST_CAUSES)
    .map(({ text, members: { length } }) => `${length === total ? 'All' : `${length} of`} ${total}: ${text}`);
}

function countLine(noun: string, counts: Counts, census: Census): string | undefined {
  if (counts.length === 0) return undefined;
  const shared = sharedIn(counts, census);
  if (shared !== undefined) return `${noun}: ${nameText(shared)}`;
  const others = counts.length - MOST_NAMES;
  // Where no name stands out, any five would mislead.
  if (others > 0 && counts[0]?.[1] === counts.at(-1)?.[1])
    return `${noun}s: ${counts.length}, with ${counts[0]?.[1]} each`;
  const named = counts.slice(0, MOST_NAMES).map(([name, count]) => `${nameText(name)} (${count})`);
  return `${noun}s: ${named.join(', ')}${others > 0 ? ` and ${counted(others, 'other')}` : ''}`;
}

export function countLines(census: Census): string[] {
  const { statuses, datacenters, services, nodes } = census;
  return present(
    statuses.length > 1 && `Status: ${statuses.map(([status, count]) => `${count} ${status}`).join(', ')}`,
    countLine('Datacenter', datacenters, census),
    countLine('Service', services, census),
    countLine('Node', nodes, census),
  );
}
