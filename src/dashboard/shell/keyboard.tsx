import { Dialog } from '../ui/dialog.js';

const SHORTCUTS = [
  [['1', '2', '3', '4', '5'], 'Alerts, deliveries, silences, configuration, wallboard'],
  [['/'], 'Search'],
  [['j', 'k'], 'Next and previous alert'],
  [['Enter'], 'Open the alert'],
  [['a'], 'Acknowledge it'],
  [['s'], 'Silence it'],
  [['Esc'], 'Close a dialog, or leave a field'],
  [['?'], 'This list'],
] as const;

export function ShortcutsDialog() {
  return (
    <Dialog title="Keyboard shortcuts">
      <dl class="facts">
        {SHORTCUTS.map(([keys, effect]) => (
          <div key={effect}>
            <dt>
              {keys.map((key) => (
                <kbd key={key}>{key}</kbd>
              ))}
            </dt>
            <dd>{effect}</dd>
          </div>
        ))}
      </dl>
    </Dialog>
  );
}

function moveFocus(step: number): void {
  const rows = [...document.querySelectorAll('.alert-row')];
  const at = rows.findIndex((row) => row.contains(document.activeElement));
  rows[at < 0 ? 0 : at + step]?.querySelector('a')?.focus();
}

/** Presses the control that claims the key with `aria-keyshortcuts`. One in a row needs the focus there. */
function press(key: string): boolean {
  const control = [...document.querySelectorAll<HTMLElement>('[aria-keyshortcuts]')].find(
    (one) =>
      one.getAttribute('aria-keyshortcuts') === key &&
      (one.closest('.alert-row')?.contains(document.activeElement) ?? true),
  );
  control?.focus();
  control?.click();
  return control !== undefined;
}

function onKey(event: KeyboardEvent): void {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  if (ctrlKey || metaKey || altKey || document.querySelector('dialog[open]')) return;
  if (target instanceof HTMLElement && target.matches('input, textarea, select')) {
    if (key !== 'Escape') return;
    target.blur();
  } else if (key === 'j' || key === 'k') moveFocus(key === 'j' ? 1 : -1);
  else if (!press(key)) return;
  event.preventDefault();
}

/** Returns a function that stops. */
export function followKeyboard(): () => void {
  addEventListener('keydown', onKey);
  return () => removeEventListener('keydown', onKey);
}
