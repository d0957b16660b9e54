import { abbreviationFault, zoneFormat } from './time-zone.js';
import { readWith } from './values.js';

/** The name of a time zone that Node knows. */
export const zoneName = readWith(
  'a time zone such as Europe/Berlin',
  (value) => {
    const name = String(value).trim();
    return abbreviationFault(name) === undefined && zoneFormat(name, {}) ? name : undefined;
  },
  (value) => abbreviationFault(String(value)),
);
