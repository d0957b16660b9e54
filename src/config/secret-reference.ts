/** Whether text names a variable or a file to read a secret from. */
export function holdsReference(text: string): boolean {
  return /\$\{(?:env|file):/.test(text);
}

/** Whether text is such a name and nothing else, so that it is safe to show. */
export function isOnlyReference(text: string): boolean {
  return /^\$\{(?:env|file):[^}]+\}$/.test(text.trim());
}
