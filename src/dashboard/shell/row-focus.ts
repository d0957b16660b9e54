/** The keyboard's place in a list whose rows come, go and move as alerts change. */
export const ROW = '.alert-row, .check-row';

const rows = () => [...document.querySelectorAll(ROW)];
const focusRow = (row: Element | undefined) =>
  row?.querySelector<HTMLElement>('.row-title > :is(a, button)')?.focus();

/** Past either end it starts again at the other. */
export function moveFocus(step: number): void {
  const all = rows();
  const at = all.findIndex((row) => row.contains(document.activeElement));
  focusRow(at < 0 ? all[0] : all.at((at + step) % all.length));
}

/**
 * A control that was only moved gets the focus back. One that is gone, as Acknowledge is once pressed, hands it to
 * the next row, which is the next piece of work. Returns a function that stops.
 */
export function keepFocus(): () => void {
  let last: { control: HTMLElement; heirs: Element[] } | undefined;
  const listening = new AbortController();

  function note({ target }: Event): void {
    if (!(target instanceof HTMLElement) || target.closest('dialog')) return;
    const row = target.closest(ROW);
    const all = rows();
    const at = row ? all.indexOf(row) : -1;
    last = row
      ? { control: target, heirs: [...all.slice(at + 1), ...all.slice(0, at + 1).reverse()] }
      : undefined;
  }

  const observer = new MutationObserver(() => {
    if (!last || document.activeElement !== document.body || document.querySelector('dialog[open]')) return;
    if (last.control.isConnected) last.control.focus({ preventScroll: true });
    else focusRow(last.heirs.find((row) => row.isConnected));
  });
  observer.observe(document.body, { childList: true, subtree: true });
  // Someone who points needs no place kept, and would be scrolled about by it.
  const forget = () => (last = undefined);
  const { signal } = listening;
  addEventListener('keydown', note, { signal, capture: true });
  addEventListener('keyup', note, { signal, capture: true });
  addEventListener('focusin', (event) => last && note(event), { signal });
  addEventListener('pointerdown', forget, { signal });
  addEventListener('hashchange', forget, { signal });
  return () => {
    observer.disconnect();
    listening.abort();
  };
}
