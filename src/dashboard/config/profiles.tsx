import { Card, Empty } from '../ui/layout.js';
import { groupedBy } from './group-fields.js';
import { AddButton, ItemRow } from './item-row.js';
import { asList, asSwitches, asText, fieldOf, isFields, parse } from './json.js';
import { overridesOf } from './overrides.js';
import { ProfileEditor } from './profile-editor.js';
import { itemsUnder, PROFILES, type Settings } from './settings.js';

function audience(list: unknown): string {
  const switches = Object.entries(asSwitches(list));
  if (switches.length === 0) return 'every enabled notifier';
  return switches.flatMap(([name, on]) => (on ? name : [])).join(', ') || 'nobody';
}

const minutes = (value: unknown) => asText(value).replace(/^[\d.]+$/, '$&m');

function summarize(text: string): string[] {
  const profile = parse(text);
  if (!isFields(profile)) return [text.slice(0, 200)];
  const interval = minutes(fieldOf(profile, 'Interval'));
  const fallback = fieldOf(profile, 'Fallback');
  const group = fieldOf(profile, 'Group');
  const ackTimeout = minutes(fieldOf(profile, 'AckTimeout'));
  const overrides = overridesOf(fieldOf(profile, 'VarOverrides'));
  return [
    `Tells ${audience(fieldOf(profile, 'NotifList'))}`,
    parseFloat(interval) > 0 ? `reminds every ${interval}` : 'no reminders',
    ...(isFields(group) ? [groupedBy(group) ? `groups by ${groupedBy(group)}` : 'groups all alerts'] : []),
    ...(parseFloat(ackTimeout) > 0 ? [`acknowledgements last ${ackTimeout}`] : []),
    ...asList(fieldOf(profile, 'Escalate')).map(
      (step) =>
        `escalates to ${audience(fieldOf(step, 'NotifList'))} after ${minutes(fieldOf(step, 'After'))}`,
    ),
    ...(Object.values(asSwitches(fallback)).includes(true) ? [`falls back to ${audience(fallback)}`] : []),
    ...overrides.map(({ notifier, setting }) => `overrides ${notifier} ${setting}`),
  ];
}

export function Profiles({ settings }: { settings: Settings }) {
  const items = itemsUnder(settings, PROFILES);
  return (
    <Card
      title="Profiles"
      about="Whom to tell, and how often. Routes and selections choose among them."
      actions={<AddButton noun="profile" editor={<ProfileEditor settings={settings} />} />}
    >
      <ul>
        {items.map((item) => {
          const name = item.key.slice(PROFILES.length);
          return (
            <ItemRow
              key={name}
              title={name}
              item={item}
              editor={<ProfileEditor settings={settings} name={name} />}
            >
              <p class="where">
                {summarize(item.value).map((words, at) => (
                  <span key={at}>{words}</span>
                ))}
              </p>
            </ItemRow>
          );
        })}
      </ul>
      {items.length === 0 && (
        <Empty icon="sliders" title="No profiles">
          <p class="soft">Every alert goes to every enabled notifier, with no reminders.</p>
        </Empty>
      )}
    </Card>
  );
}
