/** The keys that select checks, in the words of the form. Within a family, the first kind wins. */
export interface RuleKind {
  label: string;
  /** The key, with `*` where a name goes. One without holds regular expressions, or applies to all. */
  pattern: string;
  /** What the name is. */
  noun?: string;
  value: 'profile' | 'duration' | 'none' | 'regex list' | 'regex map';
}

export interface RuleFamily {
  title: string;
  noun: string;
  about: string;
  whenEmpty: string;
  kinds: RuleKind[];
}

type Scope = [folder: string, label: string, noun: string];

function exactAndRegex(prefix: string, scopes: Scope[], value: 'profile' | 'none'): RuleKind[] {
  return scopes.flatMap(([folder, label, noun]) => [
    { label, noun, pattern: `${prefix}/${folder}/*`, value },
    {
      label: `${label}, by expression`,
      pattern: `${prefix}/${folder}`,
      value: value === 'profile' ? 'regex map' : 'regex list',
    },
  ]);
}

const SINGLE: Scope = ['single', 'Check on a node', 'node/serviceId/checkId, with _ for no service'];
const STATUS: Scope = ['status', 'Status', 'passing, warning or critical'];

export const SELECTIONS: RuleFamily = {
  title: 'Selections',
  noun: 'selection',
  about: 'A profile by service, then check, node and status, where no route has chosen one.',
  whenEmpty: 'Alerts that no route matches use the default profile.',
  kinds: exactAndRegex(
    'notif-selection',
    [
      ['services', 'Service', 'Service ID or name'],
      ['checks', 'Check', 'Check ID or name'],
      ['hosts', 'Node', 'Node name'],
      STATUS,
    ],
    'profile',
  ),
};

export const BLACKLISTS: RuleFamily = {
  title: 'Blacklists',
  noun: 'blacklist entry',
  about: 'Checks that tell nobody. For a limited time, use a silence.',
  whenEmpty: 'No check is muted for good.',
  kinds: exactAndRegex(
    'checks/blacklist',
    [
      ['nodes', 'Node', 'Node name'],
      ['services', 'Service', 'Service ID'],
      ['checks', 'Check', 'Check ID'],
      STATUS,
      SINGLE,
    ],
    'none',
  ),
};

const THRESHOLD_SCOPES: Scope[] = [
  SINGLE,
  ['check', 'Check', 'Check ID'],
  ['service', 'Service', 'Service ID'],
  ['node', 'Node', 'Node name'],
];

export const THRESHOLDS: RuleFamily = {
  title: 'Thresholds',
  noun: 'threshold',
  about: 'How long a status must hold before it is announced. The most specific one applies.',
  whenEmpty: 'Every check waits for the default of 60 seconds.',
  kinds: [
    ...THRESHOLD_SCOPES.map(([folder, label, noun]): RuleKind => ({
      label,
      noun,
      pattern: `checks/${folder}/*/change-threshold`,
      value: 'duration',
    })),
    { label: 'Every other check', pattern: 'checks/change-threshold', value: 'duration' },
  ],
};

export function keyOf({ pattern }: RuleKind, name: string): string {
  return pattern.split('*').join(name);
}

/** The name in a key of this kind, which is empty where the kind has none. Unset for any other key. */
export function nameIn({ pattern }: RuleKind, key: string): string | undefined {
  const [start = '', end] = pattern.split('*');
  if (end === undefined) return key === pattern ? '' : undefined;
  const fits = key.startsWith(start) && key.endsWith(end);
  return (fits && key.slice(start.length, key.length - end.length)) || undefined;
}
