import { useState } from 'preact/hooks';
import { SelectField } from '../ui/fields.js';
import { RowEditor } from '../ui/row-editor.js';
import { asFields, asText, type Fields } from './json.js';
import { MaskedField } from './masked-field.js';
import type { Settings } from './settings.js';

interface Override {
  notifier: string;
  setting: string;
  value: unknown;
}

export function overridesOf(written: unknown): Override[] {
  return Object.entries(asFields(written)).flatMap(([notifier, values]) =>
    Object.entries(asFields(values)).map(([setting, value]) => ({ notifier, setting, value })),
  );
}

function nest(overrides: readonly Override[]): Fields | undefined {
  const nested = new Map<string, Fields>();
  for (const { notifier, setting, value } of overrides) {
    if (notifier && setting) nested.set(notifier, { ...nested.get(notifier), [setting]: value });
  }
  return nested.size > 0 ? Object.fromEntries(nested) : undefined;
}

interface OverridesProps {
  settings: Settings;
  initial: unknown;
  onChange: (overrides: Fields | undefined) => void;
}

export function OverridesEditor({ settings: { notifiers, catalog }, initial, onChange }: OverridesProps) {
  const [rows, setRows] = useState(() => overridesOf(initial));
  function settingsOf(notifier: string) {
    const type = notifiers.find(({ name }) => name === notifier)?.type ?? notifier;
    return (
      catalog.notifiers.find((one) => one.type === type)?.settings.filter(({ key }) => key !== 'type') ?? []
    );
  }
  return (
    <RowEditor<Override>
      noun="override"
      rows={rows}
      blank={{ notifier: '', setting: '', value: '' }}
      onChange={(next) => {
        setRows(next);
        onChange(nest(next));
      }}
    >
      {({ notifier, setting, value }, change) => (
        <>
          <SelectField
            bare
            required
            label="Notifier"
            value={notifier}
            choices={notifiers.map(({ name }) => name)}
            onChange={(name) => change({ notifier: name })}
          />
          <SelectField
            bare
            required
            label="Setting"
            value={setting}
            choices={settingsOf(notifier).map(({ key }) => key)}
            onChange={(key) => change({ setting: key })}
          />
          <MaskedField
            bare
            label="Value"
            placeholder="value"
            type={settingsOf(notifier).find(({ key }) => key === setting)?.secret ? 'password' : 'text'}
            mask={catalog.mask}
            value={asText(value)}
            onChange={(text) => change({ value: text })}
          />
        </>
      )}
    </RowEditor>
  );
}
