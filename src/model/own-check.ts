/** The checks that Tocsin keeps on itself: on its sources, its notifiers and its limits. */
import type { Check } from './check.js';

export const OWN_NODE = 'tocsin';

/** Stored state and open incidents are keyed by it. */
export const ownCheckId = (name: string) => `tocsin:${name}`;

type Given = Pick<Check, 'datacenter' | 'check' | 'status' | 'output' | 'notes'> &
  Partial<Pick<Check, 'labels'>>;

export function ownCheck(name: string, { labels = {}, ...given }: Given): Check {
  return {
    ...given,
    node: OWN_NODE,
    serviceId: '',
    service: '',
    checkId: ownCheckId(name),
    tags: [],
    labels,
  };
}
