/** How a choice that no rule made is put into words, and read back from an explanation's `via`. */
const DEFAULT_PROFILE = 'the default profile';
const NO_PROFILE = 'no profile, so every enabled notifier';
const JOINT = '; ';

export function viaDefault(hasProfile: boolean, fault?: string): string {
  return (fault ? fault + JOINT : '') + (hasProfile ? DEFAULT_PROFILE : NO_PROFILE);
}

/** Unset where a rule chose the profile. Otherwise what was wrong with the rule that matched, or empty if none did. */
export function faultIn(via: string): string | undefined {
  const ending = [DEFAULT_PROFILE, NO_PROFILE].find((words) => (JOINT + via).endsWith(JOINT + words));
  return ending && via.slice(0, -(JOINT + ending).length);
}
