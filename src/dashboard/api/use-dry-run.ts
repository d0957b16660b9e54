import { useEffect, useState } from 'preact/hooks';
import { asApiError, post } from './client.js';
import type { Loaded } from './use-live.js';

const TYPING_MS = 200;

/** Posts a question that changes nothing, once typing pauses. With no body it asks nothing. */
export function useDryRun<Data>(
  path: string,
  body: object | undefined,
  typingMs = TYPING_MS,
): Loaded<Data> & { busy: boolean } {
  const question = JSON.stringify(body);
  const [answer, setAnswer] = useState<Loaded<Data> & { question?: string }>({});
  useEffect(() => {
    if (!body) return;
    const call = new AbortController();
    let isWanted = true;
    const settle = (outcome: Loaded<Data>) => isWanted && setAnswer({ ...outcome, question });
    const timer = setTimeout(() => {
      post<Data>(path, body, call).then(
        (data) => settle({ data }),
        (error: unknown) => settle({ error: asApiError(error) }),
      );
    }, typingMs);
    return () => {
      isWanted = false;
      clearTimeout(timer);
      call.abort();
    };
  }, [path, question]);
  return body ? { ...answer, busy: answer.question !== question } : { busy: false };
}
