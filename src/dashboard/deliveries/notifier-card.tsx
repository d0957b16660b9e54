import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { post } from '../api/client.js';
import { useMay } from '../api/rights.js';
import type { NotifierView } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { capital, count } from '../lib/format.js';
import { withQuery } from '../lib/router.js';
import { Badge } from '../ui/badge.js';
import { Button } from '../ui/button.js';
import { ErrorNotice, Notice } from '../ui/notice.js';
import { Since } from '../ui/time.js';

const TONES = { ok: 'passing', failing: 'critical', incomplete: 'warning', disabled: 'quiet' } as const;
const BACKLOG = ['dead', 'retrying', 'waiting'] as const;

interface TestResult {
  answer: string;
  warnings: string[];
}

export function NotifierCard({
  notifier,
  children,
}: {
  notifier: NotifierView;
  children?: ComponentChildren;
}) {
  const { name, type, state, error, failingSince, lastSuccessAt } = notifier;
  const [result, setResult] = useState<TestResult>();
  const test = useAction();
  const mayTest = useMay('admin');
  async function sendTest(): Promise<void> {
    setResult(undefined);
    setResult(await post<TestResult>(`notifiers/${encodeURIComponent(name)}/test`));
  }
  // One that has sent nothing is not known to work.
  const words = state === 'ok' ? (lastSuccessAt ? 'Healthy' : 'Ready') : capital(state);
  const [event, time] = failingSince ? ['Began to fail', failingSince] : ['Last delivered', lastSuccessAt];
  return (
    <li class="card notifier">
      <div class="row-title">
        <h3>{name}</h3>
        <Badge tone={TONES[state]}>{words}</Badge>
      </div>
      <p class="where">
        {type !== name && <span>{type}</span>}
        <span>
          {time ? (
            <>
              {event} <Since time={time} /> ago
            </>
          ) : (
            'Nothing sent yet'
          )}
        </span>
        {BACKLOG.filter((kind) => notifier[kind] > 0).map((kind) => (
          <a key={kind} href={withQuery('#/deliveries', { state: kind, notifier: name })}>
            {count(notifier[kind])} {kind}
          </a>
        ))}
      </p>
      {error && <p class="output">{error}</p>}
      <ErrorNotice error={test.error} />
      {result && (
        <Notice tone={result.warnings.length > 0 ? 'warning' : 'passing'}>
          {['The test was sent', result.answer, ...result.warnings].filter(Boolean).join('. ')}
        </Notice>
      )}
      <div class="actions">
        {mayTest && (
          <Button icon="send" disabled={test.busy} onClick={() => test.run(sendTest)}>
            {test.busy ? 'Sending…' : 'Send a test'}
          </Button>
        )}
        {children}
      </div>
    </li>
  );
}
