import { Cell } from './cell.js';

/** Text that this browser remembers. Where storage is refused, it lasts as long as the page. */
function remembered(name: string): Cell<string> {
  const key = `tocsin.${name}`;
  try {
    const cell = new Cell(localStorage.getItem(key) ?? '');
    cell.follow((value) => (value ? localStorage.setItem(key, value) : localStorage.removeItem(key)));
    addEventListener('storage', (event) => event.key === key && cell.set(event.newValue ?? ''));
    return cell;
  } catch {
    return new Cell('');
  }
}

export const token = remembered('token');
export const author = remembered('author');
/** `light`, `dark`, or empty to follow the system. */
export const theme = remembered('theme');
