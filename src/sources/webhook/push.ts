import { alertId, type Check } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import type { Report } from '../../model/report.js';
import { prose, readEntries, type Entry, type Fields, type Rejection } from '../entries.js';
import { FieldNames } from './field-names.js';

export const DEFAULT_NODE = 'external';

export interface Push {
  report: Report;
  rejected: Rejection[];
  warning?: string;
  /** The checks whose identity rests on a respelt field, under the identity that they have without it. */
  formerly?: Check[];
}

function readCheck(entry: Entry, fields: Fields, datacenter: string): Check {
  const check = fields.name(entry.check, 'check');
  const checkId = fields.name(entry.checkId, 'checkId');
  const service = fields.name(entry.service, 'service');
  const serviceId = fields.name(entry.serviceId, 'serviceId');
  if (!check && !checkId) fields.reject('check or checkId is required');
  return {
    datacenter: fields.name(entry.datacenter, 'datacenter') || datacenter,
    node: fields.name(entry.node, 'node') || DEFAULT_NODE,
    serviceId: serviceId || service,
    checkId: checkId || check,
    service: service || serviceId,
    check: check || checkId,
    status: fields.status(entry.status, 'status'),
    output: prose(entry.output),
    notes: prose(entry.notes),
    tags: fields.tags(entry.tags, 'tags'),
    labels: fields.labels(entry.labels, 'labels'),
  };
}

/** The check under the names that its exactly spelt fields give, untrimmed, if those are others. */
function underExactFields(check: Check, entry: Entry, datacenter: string): Check | undefined {
  const name = (field: string) => {
    const value = entry[field];
    return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  };
  const former = {
    ...check,
    datacenter: name('datacenter') || datacenter,
    node: name('node') || DEFAULT_NODE,
    serviceId: name('serviceId') || name('service'),
    checkId: name('checkId') || name('check'),
  };
  return former.checkId && alertId(former) !== alertId(check) ? former : undefined;
}

/** Reads the body of `POST /v1/webhooks/check`. `datacenter` is for entries that name none. */
export function readWebhookPush(body: unknown, datacenter: string, snapshot?: string): Push {
  if (!Array.isArray(body) && !isRecord(body)) throw new UserError('expected a check or a list of checks');
  const list: unknown[] = Array.isArray(body) ? body : [body];
  if (isRecord(body) && Array.isArray(body.alerts) && !('check' in body || 'checkId' in body))
    throw new UserError(
      'this is a notification from Alertmanager or Grafana; post it to /v1/webhooks/alertmanager',
    );
  if (list.length === 0 && !snapshot) throw new UserError('the list of checks is empty');

  const names = new FieldNames();
  const respelt = new Map<Check, Entry>();
  const { checks, rejected } = readEntries(list, (written, fields) => {
    const entry = names.respell(written);
    const check = readCheck(entry, fields, datacenter);
    if (entry !== written) respelt.set(check, written);
    if (snapshot && check.datacenter !== datacenter) {
      fields.reject(`a snapshot covers one datacenter, here ${datacenter}; choose another with ?dc=`);
    }
    return check;
  });
  // A check that could not be read must not count as absent.
  const complete = snapshot && rejected.length === 0 ? { datacenter, snapshot } : undefined;
  const formerly = checks.flatMap((check) => {
    const written = respelt.get(check);
    return (written && underExactFields(check, written, datacenter)) ?? [];
  });
  return { report: { origin: 'webhook', checks, complete }, rejected, warning: names.warning, formerly };
}
