import { useState } from 'preact/hooks';
import { asApiError, type ApiError } from './client.js';
import { news } from './live.js';

/** Runs what a button asks for, one at a time, and then has every list read again. */
export function useAction() {
  const [state, setState] = useState<{ busy: boolean; error?: ApiError }>({ busy: false });
  function run(action: () => Promise<unknown>): void {
    if (state.busy) return;
    setState({ busy: true });
    void action()
      .then(
        () => setState({ busy: false }),
        (error: unknown) => setState({ busy: false, error: asApiError(error) }),
      )
      .then(() => news.set('urgent'));
  }
  return { ...state, run };
}
