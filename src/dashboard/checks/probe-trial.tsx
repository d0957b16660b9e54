import { useState } from 'preact/hooks';
import { post } from '../api/client.js';
import type { ProbeRunView } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { capital, count } from '../lib/format.js';
import { Button } from '../ui/button.js';
import { ErrorNotice, Notice } from '../ui/notice.js';

/** Runs the form's probe once. A result is shown only while the form still says what was run. */
export function ProbeTrial({ id, definition }: { id: string; definition: string | undefined }) {
  const [tried, setTried] = useState<{ definition?: string; result?: ProbeRunView }>({});
  const { run, busy, error } = useAction();
  async function tryIt(): Promise<void> {
    setTried({ definition });
    const result = await post<ProbeRunView>(`probes/${encodeURIComponent(id)}/try`, { definition });
    setTried({ definition, result });
  }
  const isCurrent = tried.definition === definition;
  const { result } = tried;
  return (
    <div class="trial">
      <Button icon="play" disabled={busy || !definition} onClick={() => run(tryIt)}>
        {busy ? 'Trying…' : 'Try it now'}
      </Button>
      {isCurrent && <ErrorNotice error={error} />}
      {isCurrent && result && (
        <Notice tone={result.status}>
          <b>
            {capital(result.status)}, in {count(result.durationMs)} ms
          </b>
          <p class="output">{result.output}</p>
        </Notice>
      )}
    </div>
  );
}
