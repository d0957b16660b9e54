import { useLayoutEffect, useState } from 'preact/hooks';

/** A value that components can follow. */
export class Cell<Value> {
  readonly #listeners = new Set<(value: Value) => void>();

  constructor(public value: Value) {}

  set(value: Value): void {
    this.value = value;
    for (const listener of [...this.#listeners]) listener(value);
  }

  /** Returns a function that unsubscribes. */
  follow(listener: (value: Value) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}

export function useCell<Value>(cell: Cell<Value>): Value {
  const [, show] = useState(() => cell.value);
  useLayoutEffect(() => {
    show(() => cell.value);
    return cell.follow((value) => show(() => value));
  }, [cell]);
  return cell.value;
}
