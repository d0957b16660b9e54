import { useState } from 'preact/hooks';
import { CheckField, Group, TextField } from '../ui/fields.js';
import { RowEditor } from '../ui/row-editor.js';
import { Editor } from './editor.js';
import { GroupFields } from './group-fields.js';
import { asList, asText, fieldOf, isFields, parse, pretty, typed, withField, type Fields } from './json.js';
import { NotifierPicker } from './notifier-picker.js';
import { OverridesEditor } from './overrides.js';
import { PROFILES, type Settings } from './settings.js';

function ProfileForm(props: { settings: Settings; profile: Fields; onChange: (profile: Fields) => void }) {
  const { settings, profile } = props;
  const setter = (name: string) => (value: unknown) => props.onChange(withField(profile, name, value));
  return (
    <>
      <Group label="Tell">
        <NotifierPicker
          emptyMeansAll
          settings={settings}
          value={fieldOf(profile, 'NotifList')}
          onChange={setter('NotifList')}
        />
      </Group>
      <div class="pair">
        <TextField
          label="Remind every"
          placeholder="Never"
          hint="Minutes, or a duration such as 90s or 2h."
          value={asText(fieldOf(profile, 'Interval'))}
          onChange={(text) => setter('Interval')(typed(text))}
        />
        <TextField
          label="An acknowledgement ends after"
          placeholder="Never"
          hint="If the alert is still open then, it pages again."
          value={asText(fieldOf(profile, 'AckTimeout'))}
          onChange={(text) => setter('AckTimeout')(typed(text))}
        />
      </div>
      <GroupFields value={fieldOf(profile, 'Group')} onChange={setter('Group')} />
      <Group
        label="Escalation"
        hint="Whom to tell as well, once an alert has gone unacknowledged for so long."
      >
        <RowEditor<Fields>
          noun="step"
          rows={asList(fieldOf(profile, 'Escalate'))}
          blank={{ After: '15m' }}
          onChange={(steps) => setter('Escalate')(steps.length > 0 ? steps : undefined)}
        >
          {(step, change) => (
            <>
              <TextField
                bare
                label="After"
                placeholder="After"
                value={asText(fieldOf(step, 'After'))}
                onChange={(text) => change(withField(step, 'After', typed(text)))}
              />
              <NotifierPicker
                emptyMeansAll
                settings={settings}
                value={fieldOf(step, 'NotifList')}
                onChange={(list) => change(withField(step, 'NotifList', list))}
              />
            </>
          )}
        </RowEditor>
      </Group>
      <Group label="Fallback" hint="Whom to tell when a delivery has failed for good.">
        <NotifierPicker
          emptyMeansAll={false}
          settings={settings}
          value={fieldOf(profile, 'Fallback')}
          onChange={setter('Fallback')}
        />
      </Group>
      <Group label="Overrides" hint="Settings of a notifier that differ for this profile, such as a channel.">
        <OverridesEditor
          settings={settings}
          initial={fieldOf(profile, 'VarOverrides')}
          onChange={setter('VarOverrides')}
        />
      </Group>
    </>
  );
}

export function ProfileEditor({ settings, name: given }: { settings: Settings; name?: string }) {
  const stored = given === undefined ? undefined : settings.items.get(PROFILES + given);
  const [name, setName] = useState(given ?? '');
  const [text, setText] = useState(stored?.value ?? '{}');
  const profile = parse(text);
  const [asJson, setAsJson] = useState(!isFields(profile));
  const key = PROFILES + name.trim();
  const isTaken = !stored && settings.items.has(key);
  return (
    <Editor
      title={stored ? `Profile ${name}` : 'New profile'}
      settings={settings}
      edits={name.trim() && !isTaken ? { [key]: text } : undefined}
      deletion={stored && { [key]: null }}
      reopen={(newer) => <ProfileEditor settings={newer} name={name.trim()} />}
    >
      {!stored && (
        <TextField
          label="Name"
          hint={
            isTaken
              ? 'A profile has this name already.'
              : 'The one named default applies where no other is selected.'
          }
          value={name}
          onChange={setName}
        />
      )}
      {isFields(profile) && !asJson ? (
        <ProfileForm
          settings={settings}
          profile={profile}
          onChange={(next) => setText(JSON.stringify(next))}
        />
      ) : (
        <TextField label="JSON" rows={14} value={text} onChange={setText} />
      )}
      {isFields(profile) && (
        <CheckField
          label="Edit as JSON"
          value={asJson}
          onChange={(on) => {
            if (on) setText(pretty(profile));
            setAsJson(on);
          }}
        />
      )}
    </Editor>
  );
}
