/** The keys and the notifiers' settings, described for editors and for the reference. */
import { z } from 'zod';
import { describeNotifier, NOTIFIER_TYPES, settingsOf } from '../../../notifiers/index.js';
import { KEY_TABLE } from './keys.js';
import { MASK } from '../live/masking.js';

const described = {
  key: z.string(),
  description: z.string(),
  default: z.string().optional(),
  secret: z.boolean(),
  privileged: z.boolean().describe('Runs a command or names a file, so only loopback may write it.'),
};

export const catalogSchema = z.object({
  mask: z.string().describe('What stands for a secret in values.'),
  keys: z.array(z.object({ ...described, format: z.string() })),
  notifiers: z.array(
    z.object({
      type: z.string(),
      description: z.string(),
      settings: z.array(z.object({ ...described, required: z.boolean() })),
    }),
  ),
});
export type Catalog = z.output<typeof catalogSchema>;

export function catalog(): Catalog {
  return {
    mask: MASK,
    keys: KEY_TABLE.map((entry) => ({
      key: entry.pattern,
      format: entry.format,
      description: entry.description,
      default: entry.default,
      secret: entry.secret === true,
      privileged: entry.privileged === true,
    })),
    notifiers: NOTIFIER_TYPES.map((type) => ({
      type,
      description: describeNotifier(type) ?? '',
      settings: settingsOf(type).map((setting) => ({ ...setting, default: setting.default?.toString() })),
    })),
  };
}
