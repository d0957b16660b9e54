import type { ComponentChildren } from 'preact';
import { useEffect } from 'preact/hooks';
import { useAction } from '../api/use-action.js';
import { capital } from '../lib/format.js';
import { Icon, type IconName } from './icon.js';
import { toast } from './toast.js';

interface ButtonProps {
  icon?: IconName;
  /** The name of a button that shows only its icon. */
  label?: string;
  look?: 'primary' | 'danger' | 'plain';
  /** The key that presses it. */
  shortcut?: string;
  disabled?: boolean;
  autofocus?: boolean;
  /** Without it, the button submits its form. */
  onClick?: () => void;
  children?: ComponentChildren;
}

export function Button({ icon, label, look, shortcut, children, ...native }: ButtonProps) {
  return (
    <button
      {...native}
      type={native.onClick ? 'button' : 'submit'}
      class={`button ${look ?? ''} ${children ? '' : 'square'}`}
      aria-label={label}
      title={label}
      aria-keyshortcuts={shortcut}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  );
}

/** As `useAction`, where there is no form to show an error in. */
export function useQuietAction() {
  const { run, busy, error } = useAction();
  useEffect(() => error && toast(capital(error.message), 'critical'), [error]);
  return { run, busy };
}

/** Does something at once, and says how it went: `action` gives the words. */
export function ActionButton({ action, ...props }: ButtonProps & { action: () => Promise<string> }) {
  const { run, busy } = useQuietAction();
  return (
    <Button {...props} disabled={busy || props.disabled} onClick={() => run(() => action().then(toast))} />
  );
}
