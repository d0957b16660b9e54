import { theme } from '../lib/preferences.js';

const systemIsDark = matchMedia('(prefers-color-scheme: dark)');
const systemTheme = () => (systemIsDark.matches ? 'dark' : 'light');

export function followTheme(): void {
  const apply = () => (document.documentElement.dataset.theme = theme.value || systemTheme());
  theme.follow(apply);
  systemIsDark.addEventListener('change', apply);
  apply();
}

/** Switching back to the system's own theme follows the system again. */
export function switchTheme(): void {
  const other = (theme.value || systemTheme()) === 'dark' ? 'light' : 'dark';
  theme.set(other === systemTheme() ? '' : other);
}
