/** The HTTP codes of the `/verify/` routes. The key `verify/<outcome>-code` overrides each. */
export const VERIFY_CODES = {
  success: { code: 200, when: 'every check passes' },
  'partial-success': { code: 429, when: 'some checks pass and the rest warn' },
  warning: { code: 503, when: 'checks warn and none passes' },
  error: { code: 503, when: 'a check fails' },
  'no-checks': { code: 404, when: 'no check matches' },
  'bad-request': { code: 400, when: 'the request cannot be understood' },
  unprocessable: { code: 502, when: "Consul's answer cannot be read" },
  unavailable: { code: 504, when: 'the view of the checks is stale' },
} as const;

export type VerifyOutcome = keyof typeof VERIFY_CODES;

/** `values` is `Config.values`, which holds no malformed code. */
export function verifyCode(values: ReadonlyMap<string, string>, outcome: VerifyOutcome): number {
  return Number(values.get(`verify/${outcome}-code`) ?? VERIFY_CODES[outcome].code);
}
