import type { Status } from '../../model/check.js';

export interface Result {
  status: Status;
  output: string;
}

export function critical(output: string): Result {
  return { status: 'critical', output };
}
