import { useState } from 'preact/hooks';
import { CheckField, Group, TextField } from '../ui/fields.js';
import { asFields, asText, fieldOf, isFields, typed, withField, type Fields } from './json.js';

export const groupedBy = (rule: unknown) =>
  [fieldOf(asFields(rule), 'By') ?? []].flat().map(asText).join(', ');

/** A profile's `Group`. */
export function GroupFields({
  value,
  onChange,
}: {
  value: unknown;
  onChange: (rule: Fields | undefined) => void;
}) {
  const rule = asFields(value);
  // Kept as typed, since the list that is stored has no place for a comma at its end.
  const [by, setBy] = useState(groupedBy(value));
  function groupBy(text: string, others: Fields): void {
    setBy(text);
    onChange(withField(others, 'By', text.split(/[\s,]+/).filter(Boolean)));
  }
  const timeField = (name: string, label: string, placeholder: string, hint: string) => (
    <TextField
      {...{ label, placeholder, hint }}
      value={asText(fieldOf(rule, name))}
      onChange={(text) => onChange(withField(rule, name, typed(text)))}
    />
  );
  return (
    <Group label="Grouping">
      <CheckField
        label="Send alerts that belong together as one"
        value={isFields(value)}
        onChange={(isOn) => (isOn ? groupBy('service', {}) : onChange(undefined))}
      />
      {isFields(value) && (
        <>
          <TextField
            label="Group by"
            hint="Fields with commas between, such as service, or datacenter, label.team. With none, all form one group."
            value={by}
            onChange={(text) => groupBy(text, rule)}
          />
          <div class="pair">
            {timeField('Wait', 'First message after', '10s', 'Seconds, or a duration.')}
            {timeField('Interval', 'Follow-ups at most every', '5m', 'Minutes, or a duration.')}
          </div>
        </>
      )}
    </Group>
  );
}
