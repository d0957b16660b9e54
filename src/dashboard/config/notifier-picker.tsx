import { CheckField } from '../ui/fields.js';
import { asSwitches } from './json.js';
import type { Settings } from './settings.js';

interface PickerProps {
  settings: Settings;
  value: unknown;
  /** Whether an empty list means every enabled notifier, rather than none. */
  emptyMeansAll: boolean;
  onChange: (switches: Record<string, boolean> | undefined) => void;
}

export function NotifierPicker({ settings, value, emptyMeansAll, onChange }: PickerProps) {
  const switches = asSwitches(value);
  const isEvery = emptyMeansAll && Object.keys(switches).length === 0;
  const names = new Set([...settings.notifiers.map(({ name }) => name), ...Object.keys(switches)]);
  const enabled = settings.notifiers.filter(({ state }) => state !== 'disabled').map(({ name }) => name);
  const shown = isEvery ? Object.fromEntries(enabled.map((name) => [name, true])) : switches;

  // A name set to false also keeps its incidents open, so it is written only where the list would be empty.
  function toggle(name: string, on: boolean): void {
    const { [name]: _, ...others } = shown;
    if (on) onChange({ ...others, [name]: true });
    else onChange(Object.keys(others).length > 0 ? others : emptyMeansAll ? { [name]: false } : undefined);
  }
  return (
    <div class="chips">
      {emptyMeansAll && (
        <CheckField
          label="Every enabled notifier"
          value={isEvery}
          onChange={(on) => onChange(on ? undefined : enabled.length > 0 ? shown : { log: false })}
        />
      )}
      {[...names].map((name) => (
        <CheckField
          key={name}
          label={name}
          value={shown[name] === true}
          onChange={(on) => toggle(name, on)}
        />
      ))}
    </div>
  );
}
