import { Dialog } from '../ui/dialog.js';
import { keepFocus, moveFocus, ROW } from './row-focus.js';

const SHORTCUTS = [
  [['1', '2', '3', '4', '5'], 'Alerts, deliveries, silences, configuration, wallboard'],
  [['c', 'h'], 'Checks, history'],
  [['/'], 'Search'],
  [['j', 'k'], 'Next and previous alert'],
  [['Enter'], 'Open the alert'],
  [['x', '*'], 'Select it, or all'],
  [['a', 's'], 'Acknowledge or silence the selection, or else that alert'],
  [['u'], 'End its acknowledgement'],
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

/** Presses the control that claims the key with `aria-keyshortcuts`. One in a row needs the focus there. */
function press(key: string): boolean {
  const control = [...document.querySelectorAll<HTMLElement>('[aria-keyshortcuts]')].find(
    (one) =>
      one.getAttribute('aria-keyshortcuts') === key &&
      (one.closest(ROW)?.contains(document.activeElement) ?? true),
  );
  control?.focus();
  control?.click();
  return control !== undefined;
}

function onKey(event: KeyboardEvent): void {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  if (ctrlKey || metaKey || altKey || document.querySelector('dialog[open]')) return;
  if (target instanceof HTMLElement && target.matches('input:not([type=checkbox]), textarea, select')) {
    if (key !== 'Escape') return;
    target.blur();
  } else if (key === 'j' || key === 'k') moveFocus(key === 'j' ? 1 : -1);
  else if (!press(key)) return;
  event.preventDefault();
}

/** Returns a function that stops. */
export function followKeyboard(): () => void {
  const release = keepFocus();
  addEventListener('keydown', onKey);
  return () => {
    removeEventListener('keydown', onKey);
    release();
  };
}
