/** A fault that the user can mend. It is shown as one line, with no stack trace. */
export class UserError extends Error {
  constructor(
    message: string,
    readonly httpStatus = 400,
  ) {
    super(message);
  }
}

export class RedisUnavailableError extends UserError {
  constructor(cause: unknown) {
    super(`Redis is unavailable: ${messageOf(cause)}`, 503);
  }
}

/** Puts a file's name before any UserError that reading it throws. */
export async function naming<T>(name: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof UserError ? new UserError(`${name}: ${error.message}`) : error;
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return withPlainTls(error instanceof Error ? error.message : String(error));
}

/** OpenSSL wraps its reason in a thread id, a code and a place in its source. */
const OPENSSL_FAULT = /\b[\dA-F]{1,20}:error:[\dA-F]{8}:SSL routines:\w*:([^:\n]+).*\n?/g;

function withPlainTls(message: string): string {
  return message.replace(OPENSSL_FAULT, (_, reason: string) =>
    reason === 'wrong version number'
      ? 'the server does not speak TLS on that port'
      : `TLS failed: ${reason}`,
  );
}
