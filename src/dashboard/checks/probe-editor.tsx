import { useState } from 'preact/hooks';
import { Editor } from '../config/editor.js';
import { asText, fieldOf, isFields, parse, pretty, withField, type Fields } from '../config/json.js';
import { MaskedField } from '../config/masked-field.js';
import { readSettings, type Settings } from '../config/settings.js';
import { isTrue } from '../lib/conditions.js';
import { Button, useQuietAction } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { CheckField, Segments, TextField } from '../ui/fields.js';
import { HeartbeatCommand } from './probe-facts.js';
import { CRON_JOB, definitionOf, idOf, PROBE_KINDS, WEBSITE, type ProbeField } from './probe-kinds.js';
import { ProbeTrial } from './probe-trial.js';

const SERVICE: ProbeField = {
  name: 'service_name',
  label: 'Service',
  placeholder: 'Optional',
  hint: 'For routes, and its tile on the wallboard.',
};

function ProbeEditor({ settings, id: given }: { settings: Settings; id?: string }) {
  const stored = given === undefined ? undefined : settings.items.get(`probes/${given}`);
  const saved = parse(stored?.value ?? '');
  const savedKind = isFields(saved) ? PROBE_KINDS.find((one) => one.describes(saved)) : undefined;
  const [kind, setKind] = useState(savedKind ?? WEBSITE);
  const [base, setBase] = useState<Fields>(isFields(saved) ? saved : kind.initial);
  const [typed, setTyped] = useState<Record<string, string>>({});
  const [name, setName] = useState('');
  const [json, setJson] = useState(stored && !savedKind ? stored.value : undefined);

  const id = stored ? (given ?? '') : idOf(name);
  const key = `probes/${id}`;
  const isTaken = !stored && settings.items.has(key);
  const definition = definitionOf(kind, base, stored || name.trim() === id ? typed : { ...typed, name });
  const text = json ?? JSON.stringify(definition);
  const isFilled = json !== undefined || Boolean(fieldOf(definition, kind.fields[0].name));

  function field({ name: fieldName, read = asText, write: _, ...words }: ProbeField) {
    const value = typed[fieldName] ?? read(fieldOf(base, fieldName));
    if (value === undefined) return null;
    const change = (next: string) => setTyped({ ...typed, [fieldName]: next });
    return (
      <MaskedField key={fieldName} {...words} mask={settings.catalog.mask} value={value} onChange={change} />
    );
  }

  function choose(label: string): void {
    const chosen = PROBE_KINDS.find((one) => one.label === label) ?? kind;
    setKind(chosen);
    setBase(chosen.initial);
    setTyped({});
  }

  return (
    <Editor
      withoutReplay
      title={stored ? `Probe ${id}` : 'Add a check'}
      settings={settings}
      edits={id && !isTaken && isFilled ? { [key]: text } : undefined}
      deletion={stored && { [key]: null }}
      reopen={(newer) => <ProbeEditor settings={newer} id={id} />}
    >
      {!stored && json === undefined && (
        <Segments
          label="What to watch"
          hint={kind.about}
          value={kind.label}
          choices={PROBE_KINDS.map(({ label }) => label)}
          onChange={choose}
        />
      )}
      <div class="pair">
        {!stored && (
          <TextField
            autofocus
            label="Name"
            hint={isTaken ? 'A probe has this name already.' : 'What messages call it.'}
            value={name}
            onChange={setName}
          />
        )}
        {json === undefined && [...kind.fields, SERVICE].map(field)}
      </div>
      {json !== undefined && <TextField label="JSON" rows={10} value={json} onChange={setJson} />}
      {json === undefined && kind.options.length > 0 && (
        <details>
          <summary>More conditions</summary>
          <div class="pair">{kind.options.map(field)}</div>
        </details>
      )}
      {json === undefined && kind === CRON_JOB ? (
        <HeartbeatCommand id={id || 'NAME'} />
      ) : (
        <ProbeTrial id={id || 'new'} definition={isFilled ? text : undefined} />
      )}
      {json === undefined && (
        <div class="chips">
          {stored && (
            <CheckField
              label="Paused"
              value={isTrue(fieldOf(base, 'disabled'))}
              onChange={(isOn) => setBase(withField(base, 'disabled', isOn || undefined))}
            />
          )}
          <Button look="plain" onClick={() => setJson(pretty(definition))}>
            Edit as JSON
          </Button>
        </div>
      )}
    </Editor>
  );
}

/** Without an id, it adds one. */
export function ProbeButton({ id }: { id?: string }) {
  const { run } = useQuietAction();
  const open = () => run(async () => openDialog(<ProbeEditor settings={await readSettings()} id={id} />));
  return id === undefined ? (
    <Button icon="plus" look="primary" onClick={open}>
      Add a check
    </Button>
  ) : (
    <Button onClick={open}>Edit</Button>
  );
}
