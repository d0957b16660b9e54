import type { Quota } from '../../src/model/channel.js';

/** A quota that is counted by these settings. `sends` and `perMs` are given where the provider documents them. */
export function quotaBy(account: readonly unknown[], sends?: number, perMs?: number): Quota {
  return { account: JSON.stringify(account), ...(sends && perMs && { rate: { sends, perMs } }) };
}
