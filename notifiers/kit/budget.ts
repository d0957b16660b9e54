const MAX_STEPS = 1_000_000;
const CHARACTERS_PER_STEP = 64;

export class OverBudget extends Error {}

/** Bounds one rendering's work, and with it its time, its output and its memory. */
export class Budget {
  #steps = 0;

  spend(steps = 1): void {
    this.#steps += steps;
    if (this.#steps > MAX_STEPS) throw new OverBudget('it loops too long or writes too much');
  }

  /** Charges for text that is made or read, and hands it back. */
  text(text: string): string {
    this.spend(1 + text.length / CHARACTERS_PER_STEP);
    return text;
  }

  /** Escaping works character by character, so it costs more than copying. */
  escape(text: string, escape: (text: string) => string): string {
    this.spend(text.length / CHARACTERS_PER_STEP);
    const escaped = escape(text);
    this.spend(Math.max(0, escaped.length - text.length) / 2);
    return escaped;
  }
}
