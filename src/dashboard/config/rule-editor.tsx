import { useState } from 'preact/hooks';
import { Group, SelectField, TextField } from '../ui/fields.js';
import { MatchPreview } from '../ui/match-preview.js';
import { RowEditor } from '../ui/row-editor.js';
import { Editor } from './editor.js';
import { holdsExpressions, readExpressions, writeExpressions, type Expression } from './expressions.js';
import { keyOf, type RuleFamily, type RuleKind } from './rule-kinds.js';
import { namesUnder, PROFILES, type Settings } from './settings.js';

const BLANK: Expression = { regex: '', profile: '' };

interface ValueProps {
  kind: RuleKind;
  profiles: string[];
  value: string;
  onChange: (value: string) => void;
}

function Expressions({ kind, profiles, value, onChange }: ValueProps) {
  const [isText] = useState(() => readExpressions(kind, value) === undefined);
  const isMap = kind.value === 'regex map';
  if (isText) return <TextField label="Expressions" rows={4} value={value} onChange={onChange} />;
  return (
    <Group label="Expressions" hint={`RE2, and not anchored.${isMap ? ' The first that matches wins.' : ''}`}>
      <RowEditor
        noun="expression"
        ordered={isMap}
        rows={readExpressions(kind, value) ?? []}
        blank={BLANK}
        onChange={(rows) => onChange(writeExpressions(kind, rows))}
      >
        {({ regex, profile }, change) => (
          <>
            <TextField
              bare
              required
              label="Expression"
              placeholder="^db-"
              value={regex}
              onChange={(text) => change({ regex: text })}
            />
            {isMap && (
              <SelectField
                bare
                required
                label="Profile"
                value={profile}
                choices={profiles}
                onChange={(name) => change({ profile: name })}
              />
            )}
          </>
        )}
      </RowEditor>
    </Group>
  );
}

function Value(props: ValueProps) {
  const { kind, profiles, ...field } = props;
  if (holdsExpressions(kind)) return <Expressions {...props} />;
  if (kind.value === 'profile') return <SelectField {...field} label="Profile" choices={profiles} />;
  if (kind.value === 'none') return null;
  return (
    <TextField
      {...field}
      label="Threshold"
      hint="Seconds, or a duration such as 5m. Zero announces at once."
    />
  );
}

export interface Rule {
  kind: RuleKind;
  name: string;
}

/** A kind without a name has one key, so choosing it goes on from what that key holds. */
function startingValue({ items }: Settings, { kind, name }: Rule): string {
  const stored = kind.noun && !name ? undefined : items.get(keyOf(kind, name))?.value;
  return stored ?? (holdsExpressions(kind) ? writeExpressions(kind, [BLANK]) : '');
}

export function RuleEditor(props: { settings: Settings; family: RuleFamily; rule: Rule }) {
  const { settings, family } = props;
  const [rule, setRule] = useState(props.rule);
  const [value, setValue] = useState(() => startingValue(settings, rule));
  const { kind, name } = rule;
  const key = keyOf(kind, name);
  const openedKey = keyOf(props.rule.kind, props.rule.name);
  const exists = (props.rule.name !== '' || !props.rule.kind.noun) && settings.items.has(openedKey);
  const isTaken = name !== '' && key !== openedKey && settings.items.has(key);
  const hasBlanks = holdsExpressions(kind) && readExpressions(kind, value)?.some(({ regex }) => !regex);
  const isNamed = (name !== '' || !kind.noun) && !hasBlanks;
  const isComplete = isNamed && !isTaken && (value !== '' || kind.value === 'none');
  const deletion = exists ? { [openedKey]: null } : undefined;

  function choose(pattern: string): void {
    const next = { kind: family.kinds.find((one) => one.pattern === pattern) ?? kind, name: '' };
    setRule(next);
    setValue(startingValue(settings, next));
  }
  return (
    <Editor
      title={`${exists ? 'Edit' : 'New'} ${family.noun}`}
      about={exists ? kind.label : undefined}
      settings={settings}
      edits={isComplete ? { ...deletion, [key]: value } : undefined}
      deletion={deletion}
      reopen={(newer) => <RuleEditor settings={newer} family={family} rule={rule} />}
    >
      {!exists && (
        <SelectField
          label="Applies to"
          value={kind.pattern}
          choices={family.kinds.map(({ pattern, label }) => [pattern, label] as const)}
          onChange={choose}
        />
      )}
      {kind.noun && (
        <TextField
          label="Name"
          hint={isTaken ? `There is a ${family.noun} for this name already.` : kind.noun}
          value={name}
          onChange={(text) => setRule({ kind, name: text })}
        />
      )}
      <Value
        key={kind.pattern}
        kind={kind}
        profiles={namesUnder(settings, PROFILES)}
        value={value}
        onChange={setValue}
      />
      {isNamed && <MatchPreview rule={{ key, value }} />}
    </Editor>
  );
}
