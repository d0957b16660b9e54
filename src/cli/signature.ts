import type { Command } from 'commander';

export interface Signature {
  author?: string;
  comment?: string;
}

export function signatureOptions(command: Command): Command {
  return command.option('--author <name>', 'who did it (default: $USER)').option('--comment <text>', 'why');
}

export function signatureOf({ author = process.env.USER, comment }: Signature): Signature {
  return { author, comment };
}
