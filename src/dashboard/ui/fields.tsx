import type { ComponentChildren } from 'preact';
import { useId } from 'preact/hooks';
import { Icon } from './icon.js';

interface Labelled {
  label: string;
  hint?: ComponentChildren;
  /** In a row of controls the label is for screen readers alone. */
  bare?: boolean;
}

interface Editing<Value = string> extends Labelled {
  value: Value;
  onChange: (value: Value) => void;
}

type Naming = { id: string; 'aria-describedby': string };

function Field({
  label,
  hint,
  bare,
  control,
}: Labelled & { control: (naming: Naming) => ComponentChildren }) {
  const id = useId();
  return (
    <div class="field">
      <label for={id} class={bare ? 'unseen' : undefined}>
        {label}
      </label>
      {control({ id, 'aria-describedby': `${id}-hint` })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

const INPUT_TYPES = {
  text: { type: 'text' },
  // Keeps a browser from filling in a saved password.
  password: { type: 'password', autocomplete: 'new-password' },
  time: { type: 'datetime-local' },
} as const;

export interface TextProps extends Editing {
  type?: keyof typeof INPUT_TYPES;
  placeholder?: string;
  required?: boolean;
  autofocus?: boolean;
  pattern?: string;
  /** Makes it a text area. */
  rows?: number;
}

export function TextField({ label, hint, bare, onChange, rows, type = 'text', ...native }: TextProps) {
  const shared = {
    ...native,
    spellcheck: false,
    autocapitalize: 'off',
    autocomplete: 'off',
    onInput: (event: { currentTarget: { value: string } }) => onChange(event.currentTarget.value),
  } as const;
  return (
    <Field
      {...{ label, hint, bare }}
      control={(naming) =>
        rows ? (
          <textarea {...shared} {...naming} rows={rows} />
        ) : (
          <input {...shared} {...naming} {...INPUT_TYPES[type]} />
        )
      }
    />
  );
}

export type Choice = string | readonly [value: string, label: string];

/** A value that is not among the choices is added, so that opening a form changes nothing. */
export function SelectField(props: Editing & { choices: readonly Choice[]; required?: boolean }) {
  const { value, onChange, choices, required, ...labelled } = props;
  const pairs = choices.map((choice) => (typeof choice === 'string' ? ([choice, choice] as const) : choice));
  if (!pairs.some(([known]) => known === value)) pairs.unshift([value, value || 'Choose…']);
  return (
    <Field
      {...labelled}
      control={(naming) => (
        <select {...{ ...naming, value, required }} onChange={(event) => onChange(event.currentTarget.value)}>
          {pairs.map(([known, label]) => (
            <option key={known} value={known}>
              {label}
            </option>
          ))}
        </select>
      )}
    />
  );
}

export function CheckField({ label, value, onChange }: Editing<boolean>) {
  return (
    <label class="check">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.currentTarget.checked)} />
      {label}
    </label>
  );
}

export function Group({ label, hint, children }: Labelled & { children: ComponentChildren }) {
  return (
    <fieldset>
      <legend>{label}</legend>
      {children}
      {hint && <small>{hint}</small>}
    </fieldset>
  );
}

/** A few choices, all in sight. */
export function Segments({
  label,
  hint,
  value,
  choices,
  onChange,
}: Editing & { choices: readonly string[] }) {
  const name = useId();
  return (
    <Group label={label} hint={hint}>
      <div class="segments">
        {choices.map((choice) => (
          <label key={choice}>
            <input type="radio" name={name} checked={choice === value} onChange={() => onChange(choice)} />
            {choice}
          </label>
        ))}
      </div>
    </Group>
  );
}

export function SearchField({ label, example, value, onChange }: Editing & { example?: string }) {
  return (
    <div class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        aria-keyshortcuts="/"
        placeholder={example ? `Search, as in ${example}` : label}
        value={value}
        onInput={(event) => onChange(event.currentTarget.value)}
      />
      <kbd>/</kbd>
    </div>
  );
}
