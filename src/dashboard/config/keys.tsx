import { useState } from 'preact/hooks';
import type { Catalog, ConfigItem } from '../api/types.js';
import { SearchField, SelectField, TextField } from '../ui/fields.js';
import { Card, Empty } from '../ui/layout.js';
import { ShowMore, useLimit } from '../ui/show-more.js';
import { Editor } from './editor.js';
import { AddButton, ItemRow } from './item-row.js';
import { MaskedField } from './masked-field.js';
import type { Settings } from './settings.js';

const VALUE_SHOWN = 300;
const NAME = /<\w+>/g;

function describeKey({ keys }: Catalog, key: string) {
  return keys.find((known) => new RegExp(`^${known.key.replace(NAME, '.+')}$`).test(key));
}

export function KeyEditor({
  settings,
  name,
  proposed,
}: {
  settings: Settings;
  name?: string;
  proposed?: string;
}) {
  const { catalog, items } = settings;
  const stored = name === undefined ? undefined : items.get(name);
  const [key, setKey] = useState(name ?? '');
  const [value, setValue] = useState(proposed ?? stored?.value ?? '');
  const known = describeKey(catalog, key);
  const isTaken = !stored && items.has(key);
  const needsName = key.search(NAME) >= 0;
  const field = {
    label: 'Value',
    hint: known?.description.replaceAll('`', ''),
    placeholder: known?.default ?? known?.format,
    value,
    onChange: setValue,
  };
  return (
    <Editor
      title={name ?? 'New key'}
      settings={settings}
      edits={key && !isTaken && !needsName ? { [key]: value } : undefined}
      deletion={stored && { [key]: null }}
      reopen={(newer) => <KeyEditor settings={newer} name={key} />}
    >
      {name === undefined && (
        <div class="pair">
          <SelectField
            label="Start from"
            value={known?.key ?? ''}
            choices={catalog.keys.map((one) => one.key)}
            onChange={setKey}
          />
          <TextField
            label="Key"
            hint={
              isTaken ? 'This key is set already.' : needsName && 'Put a name in place of the angle brackets.'
            }
            value={key}
            onChange={setKey}
          />
        </div>
      )}
      {stored?.value === catalog.mask || known?.secret ? (
        <MaskedField {...field} type="password" mask={catalog.mask} />
      ) : (
        <TextField {...field} rows={proposed ? undefined : 6} />
      )}
    </Editor>
  );
}

export function KeyRow({ settings, item }: { settings: Settings; item: ConfigItem }) {
  return (
    <ItemRow title={item.key} item={item} editor={<KeyEditor settings={settings} name={item.key} />}>
      {item.value && <p class="output clipped">{item.value.slice(0, VALUE_SHOWN)}</p>}
    </ItemRow>
  );
}

export function Keys({ settings }: { settings: Settings }) {
  const [search, setSearch] = useState('');
  const { limit, grow } = useLimit(search);
  const found = [...settings.items.values()].filter(({ key }) =>
    key.toLowerCase().includes(search.toLowerCase()),
  );
  return (
    <Card
      title="All keys"
      about="Everything that is set, with windows, inhibitions, probes and the rest."
      actions={<AddButton noun="key" editor={<KeyEditor settings={settings} />} />}
    >
      <div class="toolbar">
        <SearchField label="Search keys" value={search} onChange={setSearch} />
      </div>
      <ul>
        {found.slice(0, limit).map((item) => (
          <KeyRow key={item.key} settings={settings} item={item} />
        ))}
      </ul>
      {found.length > limit && <ShowMore shown={limit} total={found.length} grow={grow} />}
      {found.length === 0 && <Empty icon="search" title={search ? 'No key matches' : 'No key is set'} />}
    </Card>
  );
}
