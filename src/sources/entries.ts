/** Reads pushed checks entry by entry. Written by hand, because one push may hold 100,000. */
import { notAStatus, parseStatus, type Check, type Status } from '../model/check.js';
import { UserError } from '../lib/errors.js';
import { isRecord } from '../lib/json.js';
import { clipBytes, describeSize, exceedsBytes, LIMITS } from '../lib/limits.js';
import { cleanName } from '../lib/plain-text.js';

export type Entry = Record<string, unknown>;

export interface Rejection {
  index: number;
  error: string;
}

export interface Entries {
  checks: Check[];
  /** The first bad entries. A huge list of junk must not make a huger reply. */
  rejected: Rejection[];
}

export const MOST_REJECTIONS = 100;
export const NO_TAGS: readonly string[] = Object.freeze([]);
export const NO_LABELS: Readonly<Record<string, string>> = Object.freeze({});

/** Keeps the good entries and names the bad. Refuses a list that has only bad ones. */
export function readEntries(
  list: readonly unknown[],
  read: (entry: Entry, fields: Fields) => Check | Check[],
): Entries {
  const checks: Check[] = [];
  const rejected: Rejection[] = [];
  const fields = new Fields();
  list.forEach((entry, index) => {
    const result = isRecord(entry) ? read(entry, fields) : [];
    const error = isRecord(entry) ? fields.takeFault() : 'expected an object';
    if (error !== undefined) {
      if (rejected.length < MOST_REJECTIONS) rejected.push({ index, error });
    } else if (Array.isArray(result)) for (const check of result) checks.push(check);
    else checks.push(result);
  });
  const [first] = rejected;
  if (first && checks.length === 0) {
    throw new UserError(`no usable check in the body; entry ${first.index}: ${first.error}`);
  }
  return { checks, rejected };
}

/** Free text is never a reason to lose a check: it is cut to size, and JSON is kept as its text. */
export function prose(value: unknown): string {
  if (value === undefined || value === null) return '';
  return clipBytes(typeof value === 'string' ? value : JSON.stringify(value), LIMITS.outputBytes);
}

/**
 * Reads the fields of one entry. A bad field gives an empty value and marks the entry; nothing is thrown,
 * because an error for each of a million bad entries would stall the process.
 */
export class Fields {
  #fault: string | undefined;

  reject(reason: string): void {
    this.#fault ??= reason;
  }

  takeFault(): string | undefined {
    const fault = this.#fault;
    this.#fault = undefined;
    return fault;
  }

  /** Empty when missing. */
  name(value: unknown, field: string): string {
    const text = this.#scalar(value, field);
    if (!exceedsBytes(text, LIMITS.nameBytes)) return cleanName(text);
    this.reject(`${field} is longer than ${describeSize(LIMITS.nameBytes)}`);
    return '';
  }

  status(value: unknown, field: string): Status {
    const status = parseStatus(value);
    if (!status) this.reject(notAStatus(field, value));
    return status ?? 'critical';
  }

  /** A list, or tags with commas between. */
  tags(value: unknown, field: string): readonly string[] {
    if (value === undefined || value === null || value === '') return NO_TAGS;
    if (!Array.isArray(value)) return this.name(value, field).split(',').map(cleanName).filter(Boolean);
    return value.length === 0 ? NO_TAGS : value.map((tag) => this.name(tag, `an item of ${field}`));
  }

  /** Sorted, so that another order of the same labels is no change. */
  labels(value: unknown, field: string): Readonly<Record<string, string>> {
    if (value === undefined || value === null) return NO_LABELS;
    if (!isRecord(value)) {
      this.reject(`${field} must be an object`);
      return NO_LABELS;
    }
    return Object.fromEntries(
      Object.keys(value)
        .sort()
        .map((key) => [
          this.name(key, `a name in ${field}`),
          cleanName(clipBytes(this.#scalar(value[key], `a value in ${field}`), LIMITS.nameBytes)),
        ]),
    );
  }

  #scalar(value: unknown, field: string): string {
    if (typeof value === 'string') return value;
    if (typeof value === 'number' || typeof value === 'boolean') return String(value);
    if (value !== undefined && value !== null) this.reject(`${field} must be text`);
    return '';
  }
}
