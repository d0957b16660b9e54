import { request, type Agent, type IncomingHttpHeaders } from 'node:http';
import { request as requestOverTls } from 'node:https';
import { text } from 'node:stream/consumers';

interface Call {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
  ca?: string;
  agent?: Agent;
}

/** Unlike `fetch`, it sends any `Host`. It leaves an event stream once the headers have come. */
export function send(url: string, { body, ...options }: Call = {}) {
  return new Promise<{ status: number; headers: IncomingHttpHeaders; text: string }>((resolve, reject) => {
    const open = url.startsWith('https:') ? requestOverTls : request;
    const call = open(url, { agent: false, ...options }, (response) => {
      const { statusCode: status = 0, headers } = response;
      const reading = headers['content-type'] === 'text/event-stream' ? Promise.resolve('') : text(response);
      reading.then((all) => resolve({ status, headers, text: all }), reject).finally(() => call.destroy());
    });
    call.on('error', reject).end(body);
  });
}

export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

/** Follows `next` to the end, and gives each page's items. */
export async function pagesOf(tocsin, path: string) {
  const pages = [];
  for (let cursor = ''; cursor !== null;) {
    const page = await tocsin.call('GET', `${path}${cursor && `&cursor=${encodeURIComponent(cursor)}`}`);
    pages.push(page.items);
    cursor = page.next;
  }
  return pages;
}
