/** A fault that the user can mend. It is shown as one line, with no stack trace. */
export class UserError extends Error {
  constructor(
    message: string,
    readonly httpStatus = 400,
  ) {
    super(message);
  }
}

export class StoreUnavailableError extends UserError {
  constructor(cause: unknown) {
    super(`Redis is unavailable: ${messageOf(cause)}`, 503);
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
