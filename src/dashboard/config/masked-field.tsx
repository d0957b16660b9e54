import { useState } from 'preact/hooks';
import { Button } from '../ui/button.js';
import { TextField, type TextProps } from '../ui/fields.js';

/** Keeps the mask out of the input, where typing would turn it into part of a new secret. */
export function MaskedField({ mask, ...field }: TextProps & { mask: string }) {
  const [wasMasked, setWasMasked] = useState(false);
  const { value, onChange } = field;
  const isMasked = value === mask;
  function type(text: string): void {
    const keepsSecret = isMasked || wasMasked;
    setWasMasked(keepsSecret && text !== '');
    onChange(keepsSecret && text === '' ? mask : text);
  }
  return (
    <div class="masked">
      <TextField
        {...field}
        value={isMasked ? '' : value}
        placeholder={isMasked ? '•••••• (kept)' : field.placeholder}
        onChange={type}
      />
      {isMasked && <Button icon="close" label="Clear the secret" look="plain" onClick={() => onChange('')} />}
    </div>
  );
}
