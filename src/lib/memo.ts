/** Keeps the results of costly work for as long as each round, or the one before it, asks for them. */
export class Memo<T> {
  #older = new Map<string, T>();
  #newer = new Map<string, T>();

  get(id: string, compute: () => T): T {
    const result = this.#newer.get(id) ?? this.#older.get(id) ?? compute();
    this.#newer.set(id, result);
    return result;
  }

  forget(id: string): void {
    this.#older.delete(id);
    this.#newer.delete(id);
  }

  nextRound(): void {
    this.#older = this.#newer;
    this.#newer = new Map();
  }
}
