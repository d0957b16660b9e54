/** How text that was meant as JSON usually comes to be something else. */

const SEND_A_FILE = 'put the JSON in a file, and give that as @file';
const CAUSES: [sign: RegExp, cause: string][] = [
  [/^'/, `it starts with a single quote, which cmd.exe passes on; ${SEND_A_FILE}`],
  [/^[[\s]*\{\s*\\"/, 'its quotes still have their backslashes; this shell needs none'],
  [/^[[\s]*\{\s*'/, 'JSON takes double quotes, not single ones'],
  [/^[[\s]*\{\s*[“”„]/, 'it has curly quotes; use straight double quotes'],
  [
    /^[[\s]*\{\s*\w+\s*:/,
    `its names have no double quotes, which PowerShell 5 and cmd.exe remove; ${SEND_A_FILE}`,
  ],
  [/^@\{/, 'it is a PowerShell table; pass it through ConvertTo-Json'],
  [/^@|^[\w./\\-]+\.json$/, "it is a file's name; give curl --data-binary @file"],
  [/^--[^\n]*\ncontent-disposition/i, 'it is a multipart form; give curl -d in place of -F'],
  [/^\{.*\}\s*\{/, 'it holds several objects; put them in a list'],
];

export function likelyJsonFault(text: string): string | undefined {
  const start = text.slice(0, 1000).trim();
  return CAUSES.find(([sign]) => sign.test(start))?.[1];
}
