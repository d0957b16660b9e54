import { SECOND } from '../../lib/duration.js';
import { token } from '../lib/preferences.js';
import { withQuery, type Query } from '../lib/router.js';
import type { Page } from './types.js';

const TIMEOUT_MS = 60 * SECOND;

export class ApiError extends Error {
  /** `status` is 0 where no answer came. */
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }

  get isRefusal(): boolean {
    return this.status === 401 || this.status === 403;
  }
}

export function asApiError(error: unknown): ApiError {
  return error instanceof ApiError ? error : new ApiError('Tocsin does not answer', 0);
}

/** Paths are relative, so the dashboard works under any prefix that a proxy gives it. */
export async function open(path: string, init: RequestInit, bearer = token.value): Promise<Response> {
  const headers = bearer ? { authorization: `Bearer ${bearer}` } : undefined;
  const response = await fetch(`v1/${path}`, { ...init, headers, cache: 'no-store' });
  if (response.ok) return response;
  const body = (await response.json().catch(() => ({}))) as { error?: string };
  throw new ApiError(body.error ?? `the server answered ${response.status}`, response.status);
}

async function request<Reply>(
  method: string,
  path: string,
  body?: object,
  call = new AbortController(),
): Promise<Reply> {
  const timer = setTimeout(() => call.abort(), TIMEOUT_MS);
  try {
    const response = await open(path, { method, body: JSON.stringify(body), signal: call.signal });
    return (await response.json()) as Reply;
  } finally {
    clearTimeout(timer);
  }
}

export const get = <Reply>(path: string) => request<Reply>('GET', path);
export const post = <Reply>(path: string, body: object = {}, call?: AbortController) =>
  request<Reply>('POST', path, body, call);
export const put = <Reply>(path: string, body: object) => request<Reply>('PUT', path, body);
export const remove = (path: string) => request('DELETE', path);

export async function getAll<Item>(path: string, query: Query = {}): Promise<Item[]> {
  const items: Item[] = [];
  for (let cursor: string | null = ''; cursor !== null;) {
    const page: Page<Item> = await get(withQuery(path, { ...query, limit: 10_000, cursor }));
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}
