import { useState } from 'preact/hooks';
import type { MatcherSpec } from '../api/types.js';
import { conditionsOf, OPERATORS, specOf, type Condition } from '../lib/conditions.js';
import { Group, SelectField, TextField } from './fields.js';
import { RowEditor } from './row-editor.js';

const LABEL = 'label.';
const FIELDS = ['service', 'node', 'check', 'datacenter', 'tag', 'status', 'serviceId', 'checkId'];

const VALUES_SHOWN = 5;

function inShort(values: readonly string[]): string {
  const more = values.length - VALUES_SHOWN;
  return (values.slice(0, VALUES_SHOWN).join(', ') || 'empty') + (more > 0 ? ` and ${more} more` : '');
}

export function MatcherChips({ spec }: { spec: MatcherSpec }) {
  const conditions = conditionsOf(spec);
  return (
    <span class="chips">
      {conditions.length === 0 && <span class="chip">every check</span>}
      {conditions.map(({ field, operator, value }) => (
        <span class="chip" key={field}>
          {field} {OPERATORS[operator]} {!operator.endsWith('present') && <b>{inShort(value.split('\n'))}</b>}
        </span>
      ))}
    </span>
  );
}

export function MatcherEditor(props: { initial: MatcherSpec; onChange: (spec: MatcherSpec) => void }) {
  const [rows, setRows] = useState(() => conditionsOf(props.initial));
  // A matcher has one condition for each field, so those in use are not offered again.
  const unused = FIELDS.filter((name) => !rows.some(({ field }) => field === name));
  return (
    <Group label="Checks where" hint="All conditions must hold. Expressions are RE2, and not anchored.">
      <RowEditor<Condition>
        noun="condition"
        rows={rows}
        blank={{ field: unused[0] ?? LABEL, operator: 'exact', value: '' }}
        onChange={(next) => {
          setRows(next);
          props.onChange(specOf(next));
        }}
      >
        {({ field, operator, value }, change) => (
          <>
            <SelectField
              bare
              label="Field"
              value={field.startsWith(LABEL) ? LABEL : field}
              choices={[...unused, [LABEL, 'label']]}
              onChange={(name) => change({ field: name })}
            />
            {field.startsWith(LABEL) && (
              <TextField
                bare
                required
                label="Label name"
                placeholder="name"
                value={field.slice(LABEL.length)}
                onChange={(name) => change({ field: LABEL + name })}
              />
            )}
            <SelectField
              bare
              label="Test"
              value={operator}
              choices={Object.entries(OPERATORS)}
              onChange={(name) => change({ operator: name as Condition['operator'] })}
            />
            {!operator.endsWith('present') && (
              <TextField
                bare
                label="Value"
                placeholder={operator === 'list' ? 'one on each line' : 'value'}
                rows={operator === 'list' ? 2 : undefined}
                value={value}
                onChange={(text) => change({ value: text })}
              />
            )}
          </>
        )}
      </RowEditor>
    </Group>
  );
}
