/** The variables of one template. A declaration hides earlier ones of its name until it is released. */
export class Variables {
  readonly #values = new Map<string, unknown[]>();
  readonly #declared: string[] = [];

  constructor(root: unknown) {
    this.declare('$', root);
  }

  declare(name: string, value: unknown): void {
    const stack = this.#values.get(name) ?? [];
    stack.push(value);
    this.#values.set(name, stack);
    this.#declared.push(name);
  }

  assign(name: string, value: unknown): void {
    this.#values.get(name)?.splice(-1, 1, value);
  }

  has(name: string): boolean {
    return Boolean(this.#values.get(name)?.length);
  }

  get(name: string): unknown {
    return this.#values.get(name)?.at(-1);
  }

  mark(): number {
    return this.#declared.length;
  }

  /** Forgets what was declared since `mark`. */
  release(mark: number): void {
    for (const name of this.#declared.splice(mark)) this.#values.get(name)?.pop();
  }
}
