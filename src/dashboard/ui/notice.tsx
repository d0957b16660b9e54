import type { ComponentChildren } from 'preact';
import type { ApiError } from '../api/client.js';
import type { Status } from '../api/types.js';
import { capital } from '../lib/format.js';
import { Icon } from './icon.js';

export function Notice({ tone, children }: { tone: Status; children: ComponentChildren }) {
  return (
    <div class={`notice ${tone}`} role={tone === 'critical' ? 'alert' : 'status'}>
      <Icon name={tone} />
      <div>{children}</div>
    </div>
  );
}

export function ErrorNotice({ error }: { error: ApiError | undefined }) {
  return error ? <Notice tone="critical">{capital(error.message)}</Notice> : null;
}
