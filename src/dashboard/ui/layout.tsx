import type { ComponentChildren } from 'preact';
import type { Loaded } from '../api/use-live.js';
import { count } from '../lib/format.js';
import { Icon, type IconName } from './icon.js';
import { ErrorNotice } from './notice.js';

interface Titled {
  title: string;
  about?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function PageHead({ title, about, actions }: Titled) {
  return (
    <header class="page-head">
      <div>
        <h1>{title}</h1>
        {about && <p class="soft">{about}</p>}
      </div>
      <div class="actions">{actions}</div>
    </header>
  );
}

export function Card({ title, about, actions, children }: Titled) {
  return (
    <section class="card" aria-label={title}>
      <header class="card-head">
        <div>
          <h2>{title}</h2>
          {about && <p class="soft">{about}</p>}
        </div>
        <div class="actions">{actions}</div>
      </header>
      {children}
    </section>
  );
}

export function Empty({ icon, title, children }: Titled & { icon: IconName }) {
  return (
    <div class="empty">
      <span class={`mark ${icon === 'passing' ? 'passing' : 'quiet'}`}>
        <Icon name={icon} />
      </span>
      <h3>{title}</h3>
      {children}
    </div>
  );
}

export interface Tab {
  label: string;
  href: string;
  current: boolean;
  amount?: number;
}

export function Tabs({ label, tabs }: { label: string; tabs: Tab[] }) {
  return (
    <nav class="tabs" aria-label={label}>
      {tabs.map((tab) => (
        <a key={tab.label} href={tab.href} aria-current={tab.current ? 'page' : undefined}>
          {tab.label} {tab.amount !== undefined && <span class="amount">{count(tab.amount)}</span>}
        </a>
      ))}
    </nav>
  );
}

/** Shows data once it has come. A lost connection has a banner of its own, and is not repeated here. */
export function Await<Data>(props: { loaded: Loaded<Data>; children: (data: Data) => ComponentChildren }) {
  const { data, error } = props.loaded;
  if (data === undefined) return error ? <ErrorNotice error={error} /> : <p class="loading">Loading…</p>;
  return (
    <>
      {error?.status !== 0 && <ErrorNotice error={error} />}
      {props.children(data)}
    </>
  );
}
