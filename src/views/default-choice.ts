const BY_DEFAULT = /^(?:(.*); )?(?:the default profile|no profile, so every enabled notifier)$/s;

/**
 * Reads an explanation's `via`. Unset where a rule chose the profile. Otherwise it is what was wrong with the
 * rule that matched, or empty if none did.
 */
export function faultIn(via: string): string | undefined {
  const [isDefault, fault = ''] = BY_DEFAULT.exec(via) ?? [];
  return isDefault && fault;
}
