import type { ComponentChildren } from 'preact';
import type { Status } from '../api/types.js';
import { capital } from '../lib/format.js';
import { Icon, type IconName } from './icon.js';

export type Tone = Status | 'accent' | 'quiet';

export function Badge(props: { tone?: Tone; icon?: IconName; children: ComponentChildren }) {
  return (
    <span class={`badge ${props.tone ?? 'quiet'}`}>
      {props.icon && <Icon name={props.icon} />}
      {props.children}
    </span>
  );
}

export function StatusMark({ status }: { status: Status | 'unknown' }) {
  return (
    <span class={`mark ${status}`} role="img" aria-label={status} title={capital(status)}>
      <Icon name={status} />
    </span>
  );
}
