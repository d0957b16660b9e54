/**
 * Go's values in JavaScript: a bigint is an int, a number a float, an array a slice, a Map a map, and any other
 * object a struct. A template sees only a struct's own enumerable properties and the methods that it lists.
 */
import { excerpt, ValueError } from './errors.js';

/** Its `length` is how many arguments it takes. */
export type Method = (...args: unknown[]) => unknown;

export abstract class GoObject {
  abstract get typeName(): string;
  abstract methods(): Readonly<Record<string, Method>>;
}

/** An integer type with methods, such as a month. */
export class NamedInt extends GoObject {
  readonly #typeName: string;
  readonly #value: bigint;
  readonly #methods: Record<string, Method>;

  constructor(typeName: string, value: bigint, methods: Record<string, Method>) {
    super();
    this.#typeName = typeName;
    this.#value = value;
    this.#methods = methods;
  }

  get typeName(): string {
    return this.#typeName;
  }

  get value(): bigint {
    return this.#value;
  }

  methods(): Record<string, Method> {
    return this.#methods;
  }
}

/** A value as it enters a template from the data, where whole numbers are ints. */
export function fromData(value: unknown): unknown {
  if (typeof value === 'function') return undefined;
  return typeof value === 'number' && Number.isInteger(value) ? BigInt(value) : value;
}

export function underlying(value: unknown): unknown {
  return value instanceof NamedInt ? value.value : value;
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value);
}

export function isMap(value: unknown): value is ReadonlyMap<string, unknown> {
  return value instanceof Map;
}

export function isNil(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

export function typeName(value: unknown): string {
  if (isNil(value)) return '<nil>';
  if (value instanceof GoObject) return value.typeName;
  if (isList(value)) return 'slice';
  if (isMap(value)) return 'map';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'bool';
  if (typeof value === 'bigint') return 'int';
  return typeof value === 'number' ? 'float64' : 'struct';
}

export function isTrue(value: unknown): boolean {
  if (isList(value)) return value.length > 0;
  return isMap(value) ? value.size > 0 : Boolean(underlying(value));
}

export function methodOf(value: unknown, name: string): Method | undefined {
  const methods = value instanceof GoObject ? value.methods() : {};
  return Object.hasOwn(methods, name) ? methods[name] : undefined;
}

export function fieldOf(value: unknown, name: string): unknown {
  if (value === undefined) return undefined;
  if (isMap(value)) return fromData(value.get(name));
  const isStruct = typeof value === 'object' && value !== null && !isList(value);
  if (isStruct && Object.hasOwn(value, name)) return fromData(Reflect.get(value, name));
  throw new ValueError(`${typeName(value)} has no field ${excerpt(name)}`);
}

/** Go orders strings by their bytes. */
export function compareText(left: string, right: string): number {
  return Buffer.compare(Buffer.from(left), Buffer.from(right));
}

export function sortedEntries<T>(map: Iterable<readonly [string, T]>): [string, T][] {
  return Array.from(map, ([key, value]) => ({ key, value, bytes: Buffer.from(key) }))
    .sort((left, right) => Buffer.compare(left.bytes, right.bytes))
    .map(({ key, value }) => [key, value]);
}

export function asText(value: unknown): string {
  if (typeof value === 'string') return value;
  throw new ValueError(`expected a string, not ${typeName(value)}`);
}

export function asInteger(value: unknown): bigint {
  const plain = fromData(underlying(value));
  if (typeof plain === 'bigint') return plain;
  throw new ValueError(`expected an int, not ${typeName(value)}`);
}

/** A map that knows what a missing key gives, and that marshals as Go's does: sorted, and `null` when never filled. */
export class GoMap<T> extends Map<string, T> {
  constructor(
    entries: Iterable<readonly [string, T]>,
    readonly zero: T,
  ) {
    super(sortedEntries(entries));
  }

  toJSON(): Record<string, T> | null {
    return this.size > 0 ? Object.fromEntries(this) : null;
  }
}
