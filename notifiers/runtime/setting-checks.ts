/** What can be said of one setting's value before anything is sent. */
import type { Notification } from '../../src/model/alert.js';
import { messageOf } from '../../src/lib/errors.js';
import { falseReference } from '../../src/lib/secrets.js';
import { readSettingFile } from '../../src/lib/setting-file.js';
import type { Setting } from '../contract.js';
import { compileTemplate, renderTemplate } from '../kit/templates.js';
import { holdsReference, isUnset, parseSetting, type RawSettings } from './values.js';

export interface SettingVerdict {
  /** The value is malformed. The text does not quote it. */
  fault?: string;
  /** The value is taken, but is likely a mistake. */
  warning?: string;
}

const SAMPLE: Notification = {
  idempotencyKey: 'sample',
  defaultDatacenter: 'dc1',
  items: [
    {
      at: 0,
      alert: {
        ...{ id: 'sample', kind: 'problem', status: 'critical', since: new Date(0).toISOString() },
        ...{
          datacenter: 'dc1',
          node: 'web-1',
          serviceId: 'web',
          service: 'web',
          checkId: 'http',
          check: 'HTTP',
        },
        ...{ tags: ['prod'], labels: {}, output: 'down', notes: 'none' },
      },
    },
  ],
};

/** `others` are the notifier's other settings. A secret reference passes where `mayRefer`. */
export function reviewSetting(
  setting: Setting,
  value: unknown,
  others: RawSettings,
  mayRefer = true,
): SettingVerdict {
  if (isUnset(value) || (mayRefer && holdsReference(setting, value))) return {};
  const { value: parsed, error } = parseSetting(setting, value);
  if (error) return { fault: error };
  if (typeof parsed !== 'string')
    return typeof value === 'string' && setting.caution ? { warning: setting.caution(value) } : {};
  const verdict = setting.template ? reviewTemplate(setting, parsed, others['template-language']) : {};
  return {
    ...verdict,
    warning:
      verdict.warning ?? setting.caution?.(parsed) ?? (setting.template ? undefined : falseReference(parsed)),
  };
}

function reviewTemplate({ template, goData }: Setting, value: string, language: unknown): SettingVerdict {
  let source, compiled;
  try {
    source = template === 'file' ? readSettingFile(value) : value;
    compiled = compileTemplate(source, typeof language === 'string' ? language.toLowerCase() : undefined);
    renderTemplate(compiled, SAMPLE, { cluster: 'sample' }, { goData });
    return {};
  } catch (error) {
    const message = messageOf(error);
    // A file that is not here may well be on the instances that send.
    if (source === undefined) return { warning: `${message}, so the built-in wording would be used` };
    if (!compiled) return { fault: message };
    // Any other failure may be the sample's own.
    return message.includes(' has no field ') ? { warning: message } : {};
  }
}
