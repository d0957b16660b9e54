import { z } from 'zod';

/** Something wrong with a key. An error makes its value count as unset. The text holds no secret. */
export const findingSchema = z.object({
  level: z.enum(['error', 'warning']),
  key: z.string(),
  message: z.string(),
});
export type Finding = z.output<typeof findingSchema>;

export const errorAt = (key: string, message: string): Finding => ({ level: 'error', key, message });
export const warningAt = (key: string, message: string): Finding => ({ level: 'warning', key, message });

export function describeFinding({ key, message }: Finding): string {
  return `${key}: ${message}`;
}

/** One line, however many there are. */
export function summarizeFindings(findings: readonly Finding[]): string {
  const shown = findings.slice(0, 5).map(describeFinding);
  const more = findings.length - shown.length;
  return shown.join(' | ') + (more > 0 ? ` | and ${more} more` : '');
}
