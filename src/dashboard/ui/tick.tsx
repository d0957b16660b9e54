interface TickProps {
  label: string;
  /** How many of `total` are ticked. */
  ticked: number;
  total: number;
  shortcut?: string;
  onChange: (isOn: boolean) => void;
}

/** A checkbox that stands for one row or for many. */
export function Tick({ label, ticked, total, shortcut, onChange }: TickProps) {
  const isFull = total > 0 && ticked >= total;
  return (
    <label class="tick">
      <input
        type="checkbox"
        aria-label={label}
        aria-keyshortcuts={shortcut}
        checked={isFull}
        ref={(input) => void (input && (input.indeterminate = ticked > 0 && !isFull))}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
    </label>
  );
}
