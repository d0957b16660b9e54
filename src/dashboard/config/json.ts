/** Reads hand-written values as leniently as the daemon does, and edits them without losing a field. */
import { isTrue } from '../lib/conditions.js';

export type Fields = Record<string, unknown>;

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export const pretty = (value: unknown) => JSON.stringify(value, null, 2);

export const asFields = (value: unknown): Fields => (isFields(value) ? value : {});

/** One object counts as a list of one. */
export const asList = (value: unknown): Fields[] => [value].flat().filter(isFields);

export function asText(value: unknown): string {
  return typeof value === 'string' ? value : value == null ? '' : JSON.stringify(value);
}

const fold = (name: string) => name.toLowerCase().replace(/[-_]/g, '');

const spelling = (fields: Fields, name: string) =>
  Object.keys(fields).find((written) => fold(written) === fold(name)) ?? name;

export const fieldOf = (fields: Fields, name: string) => fields[spelling(fields, name)];

/** `undefined` takes the field out, once it is written as JSON. */
export function withField(fields: Fields, name: string, value: unknown): Fields {
  return { ...fields, [spelling(fields, name)]: value };
}

/** What was typed, as a number if it is plainly one, and unset if it is empty. */
export function typed(text: string): string | number | undefined {
  return /^(0|[1-9]\d{0,8})$/.test(text) ? Number(text) : text || undefined;
}

/** A `NotifList` in any of its forms: names with booleans, a list, or names with commas between. */
export function asSwitches(value: unknown): Record<string, boolean> {
  if (isFields(value))
    return Object.fromEntries(Object.entries(value).map(([name, on]) => [name, isTrue(on)]));
  const names = Array.isArray(value) ? value.map(asText) : asText(value).split(',');
  return Object.fromEntries(names.filter((name) => name.trim()).map((name) => [name.trim(), true]));
}
