import { hash } from 'node:crypto';
import type { Channel } from '../../src/model/channel.js';
import type { Notifier } from '../contract.js';
import { isUnset, type RawSettings } from './values.js';

const WORDING = new Set(['template-language', 'cluster-name', 'sender-alias']);

/** Secret references count as they are written, so that instances agree whether or not they can read them. */
export function addressOf(
  type: string,
  { addressedBy, settings = {} }: Notifier,
  raw: RawSettings,
): Pick<Channel, 'address' | 'addressSettings'> {
  const isWording = (key: string) => settings[key]?.template !== undefined || WORDING.has(key);
  const keys = [...(addressedBy ?? Object.keys(settings).filter((key) => !isWording(key))), 'module'];
  const values = keys.map(
    (key) => [key, isUnset(raw[key]) ? (settings[key]?.default ?? '') : raw[key]] as const,
  );
  // A setting that is left at its default says nothing, so a later version can add one without moving the address.
  const telling = values.filter(([key, value]) => value !== (settings[key]?.default ?? ''));
  return {
    address: hash('sha256', JSON.stringify([type, telling]), 'hex').slice(0, 12),
    addressSettings: { ...Object.fromEntries(values), type },
  };
}
