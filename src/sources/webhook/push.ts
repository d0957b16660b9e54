import type { Check } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import type { Report } from '../../model/report.js';
import { prose, readEntries, type Entry, type Fields, type Rejection } from '../entries.js';

export const DEFAULT_NODE = 'external';

export interface Push {
  report: Report;
  rejected: Rejection[];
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

/** Reads the body of `POST /v1/webhooks/check`. `datacenter` is for entries that name none. */
export function readWebhookPush(body: unknown, datacenter: string, snapshot?: string): Push {
  if (!Array.isArray(body) && !isRecord(body)) throw new UserError('expected a check or a list of checks');
  const list: unknown[] = Array.isArray(body) ? body : [body];
  if (list.length === 0 && !snapshot) throw new UserError('the list of checks is empty');

  const { checks, rejected } = readEntries(list, (entry, fields) => {
    const check = readCheck(entry, fields, datacenter);
    if (snapshot && check.datacenter !== datacenter) {
      fields.reject(`a snapshot covers one datacenter, here ${datacenter}; choose another with ?dc=`);
    }
    return check;
  });
  // A check that could not be read must not count as absent.
  const complete = snapshot && rejected.length === 0 ? { datacenter, snapshot } : undefined;
  return { report: { origin: 'webhook', checks, complete }, rejected };
}
