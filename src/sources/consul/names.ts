/** Consul sets no limit on a name, and Tocsin does. */
import { hash } from 'node:crypto';
import { clipBytes, exceedsBytes, LIMITS } from '../../lib/limits.js';
import type { CheckIdentity } from '../../model/check.js';

const DIGEST_LENGTH = 12;

/** Cuts a name that is too long. A digest keeps apart two that differ only in what was cut. */
export function fitName(name: string): string {
  if (!exceedsBytes(name, LIMITS.nameBytes)) return name;
  return `${clipBytes(name, LIMITS.nameBytes - DIGEST_LENGTH - 1)} ${hash('sha256', name).slice(0, DIGEST_LENGTH)}`;
}

/** For maps in memory, where it is much cheaper than an alert's id. */
export function identityKey({ datacenter, node, serviceId, checkId }: CheckIdentity): string {
  return `${datacenter}\0${node}\0${serviceId}\0${checkId}`;
}
