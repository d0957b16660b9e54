/** The page behind a signed link. It has no script, so nothing but a press of its button can send the form. */
import { hash } from 'node:crypto';

const STYLE = `
:root { color-scheme: light dark; font: 18px/1.4 system-ui, sans-serif }
body { max-width: 28rem; margin: 0 auto; padding: 2rem 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.4rem }
input, button { box-sizing: border-box; width: 100%; min-height: 3rem; margin: .3rem 0 1rem; font: inherit; border-radius: .5rem }
input { padding: 0 .7rem; border: 1px solid GrayText }
button { border: 0; background: #1d4ed8; color: white; font-weight: 600 }`;

export const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-robots-tag': 'noindex',
  'x-content-type-options': 'nosniff',
  'content-security-policy': `default-src 'none'; style-src 'sha256-${hash('sha256', STYLE, 'base64')}'; form-action 'self'; frame-ancestors 'none'`,
};

const FORM = `<form method="post">
<label>Your name (optional)<input name="author" autocomplete="name" maxlength="100"></label>
<button>Acknowledge</button>
</form>`;

const escapeHtml = (text: string) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

export function linkPage(heading: string, text: string, hasButton = false): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Tocsin</title>
<style>${STYLE}</style>
<main>
<h1>${escapeHtml(heading)}</h1>
<p>${escapeHtml(text)}</p>
${hasButton ? FORM : ''}
</main>
</html>
`;
}
