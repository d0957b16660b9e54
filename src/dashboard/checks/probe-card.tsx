import { useMay } from '../api/rights.js';
import type { ProbeView } from '../api/types.js';
import { count } from '../lib/format.js';
import { Card } from '../ui/layout.js';
import { ProbeButton } from './probe-editor.js';
import { HeartbeatCommand, ProbeFacts } from './probe-facts.js';

function ResponseTimes({ times }: { times: ProbeView['responsesMs'] }) {
  const slowest = Math.max(1, ...times.map((ms) => ms ?? 0));
  const words = (ms: number | null) => (ms === null ? 'no answer' : `${count(ms)} ms`);
  return (
    <div class="field">
      <div class="responses" role="img" aria-label={`Response times: ${times.map(words).join(', ')}`}>
        {times.map((ms, at) => (
          <i
            key={at}
            class={ms === null ? 'critical' : 'accent'}
            style={{ height: `${(100 * (ms ?? slowest)) / slowest}%` }}
            title={words(ms)}
          />
        ))}
      </div>
      <small>Response times of the latest runs. The slowest answer took {count(slowest)} ms.</small>
    </div>
  );
}

export function ProbeCard({ probe }: { probe: ProbeView }) {
  const mayEdit = useMay('admin');
  return (
    <Card title={`Probe ${probe.id}`} actions={mayEdit && <ProbeButton id={probe.id} />}>
      <div class="card-body">
        <ProbeFacts probe={probe} />
        {probe.responsesMs.some((ms) => ms !== null) && <ResponseTimes times={probe.responsesMs} />}
        {probe.kind === 'ttl' && <HeartbeatCommand id={probe.id} />}
      </div>
    </Card>
  );
}
