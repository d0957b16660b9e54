import { useState } from 'preact/hooks';
import type { Catalog } from '../api/types.js';
import { isTrue } from '../lib/conditions.js';
import { CheckField, SelectField, TextField } from '../ui/fields.js';
import { Editor } from './editor.js';
import { MaskedField } from './masked-field.js';
import { namesUnder, type Edits, type Settings } from './settings.js';

type Setting = Catalog['notifiers'][number]['settings'][number];

const ADVANCED =
  /^(timeout|max-retry|retry-base-interval|rate-limit|api-url|hello|cluster-name|time-zone)$|template|^oauth-/;

interface SettingProps {
  setting: Setting;
  mask: string;
  value: string;
  onChange: (value: string) => void;
}

function SettingField({ setting, mask, ...field }: SettingProps) {
  const { key, description, required, secret, default: fallback } = setting;
  const labelled = { ...field, label: required ? `${key} (required)` : key, hint: description };
  if (fallback === 'true' || fallback === 'false') {
    return <SelectField {...labelled} choices={[['', `Default (${fallback})`], 'true', 'false']} />;
  }
  // A one-line input would drop the line breaks of a template or a payload.
  if (key.endsWith('-template') || field.value.includes('\n')) return <TextField {...labelled} rows={3} />;
  const isHidden = secret && !field.value.startsWith('${');
  return (
    <MaskedField {...labelled} mask={mask} type={isHidden ? 'password' : 'text'} placeholder={fallback} />
  );
}

export function NotifierEditor({ settings, name: given }: { settings: Settings; name?: string }) {
  const { catalog, items, notifiers } = settings;
  const existing = notifiers.find((notifier) => notifier.name === given);
  const [type, setType] = useState(existing?.type ?? 'slack');
  const [chosenName, setName] = useState(given ?? '');
  const [draft, setDraft] = useState<Record<string, string>>(existing ? {} : { enabled: 'true' });
  const name = chosenName.trim() || type;
  const folder = `notifiers/${name}/`;
  // The short form of a custom notifier is one key, which holds its command and enables it.
  const shortForm =
    type === 'custom' ? items.get(`notifiers/custom/${name.replace(/^custom\//, '')}`) : undefined;
  const keyOf = (setting: string) => (shortForm && setting === 'command' ? shortForm.key : folder + setting);
  const storedOf = (setting: string) => (existing && items.get(keyOf(setting))?.value) ?? '';
  const valueOf = (setting: string) => draft[setting] ?? storedOf(setting);

  const described = catalog.notifiers.find((one) => one.type === type);
  const declared = described?.settings ?? [];
  const written = existing ? namesUnder(settings, folder) : [];
  const undeclared = written
    .filter((key) => !declared.some((setting) => setting.key === key))
    .map((key) => ({ key, description: '', required: false, secret: true, privileged: false }));
  // Otherwise in the order declared, which keeps a name beside its password.
  const shown = [...declared, ...undeclared]
    .filter(({ key }) => key !== 'enabled' && key !== 'type')
    .sort((a, b) => Number(b.required) - Number(a.required));

  const changed = Object.entries(existing || name === type ? draft : { ...draft, type }).filter(
    ([setting, value]) => value !== storedOf(setting),
  );
  const edits: Edits = Object.fromEntries(changed.map(([setting, value]) => [keyOf(setting), value || null]));
  const ownKeys = [...written.map((setting) => folder + setting), ...(shortForm ? [shortForm.key] : [])];
  const isTaken = !existing && notifiers.some((notifier) => notifier.name === name);
  const isOnByDefault =
    shortForm !== undefined || declared.find(({ key }) => key === 'enabled')?.default === 'true';
  const fields = (advanced: boolean) =>
    shown
      .filter(({ key }) => ADVANCED.test(key) === advanced)
      .map((setting) => (
        <SettingField
          key={`${type} ${setting.key}`}
          setting={setting}
          mask={catalog.mask}
          value={valueOf(setting.key)}
          onChange={(value) => setDraft({ ...draft, [setting.key]: value })}
        />
      ));

  return (
    <Editor
      title={existing ? `Notifier ${name}` : 'New notifier'}
      about={described?.description}
      settings={settings}
      edits={changed.length > 0 && !isTaken ? edits : undefined}
      deletion={
        existing && ownKeys.length > 0 ? Object.fromEntries(ownKeys.map((key) => [key, null])) : undefined
      }
      reopen={(newer) => <NotifierEditor settings={newer} name={name} />}
    >
      {!existing && (
        <div class="pair">
          <SelectField
            label="Type"
            value={type}
            choices={catalog.notifiers.map((one) => one.type)}
            onChange={(chosen) => {
              setType(chosen);
              setDraft({ enabled: 'true' });
            }}
          />
          <TextField
            label="Name"
            placeholder={type}
            pattern="[^\/]*"
            hint={isTaken ? `There is a notifier named ${name} already.` : 'What profiles call it.'}
            value={chosenName}
            onChange={setName}
          />
        </div>
      )}
      <CheckField
        label="Enabled"
        value={valueOf('enabled') ? isTrue(valueOf('enabled')) : isOnByDefault}
        onChange={(on) => setDraft({ ...draft, enabled: String(on) })}
      />
      <div class="pair">{fields(false)}</div>
      <details>
        <summary>Retries, limits, templates and more</summary>
        <div class="pair">{fields(true)}</div>
      </details>
    </Editor>
  );
}
