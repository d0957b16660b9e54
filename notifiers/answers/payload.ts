/** Reads what a provider sends us, in which any field may be missing. */
import { UserError } from '../../src/lib/errors.js';
import { isRecord } from '../../src/lib/json.js';

export const fieldsOf = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});
export const textOf = (value: unknown) => (typeof value === 'string' && value !== '' ? value : undefined);

export function bodyOf(bytes: Buffer): Record<string, unknown> {
  try {
    return fieldsOf(JSON.parse(bytes.toString()));
  } catch {
    throw new UserError('the body is not JSON');
  }
}
