/** The next thing that a new install lacks. */
import { allDestinations, type Config } from '../config/config.js';
import { NOBODY_IS_PAGED, pagesSomebody } from './problems.js';

const NO_LINKS = "messages have no links: set external-url to the dashboard's address";

export const SETUP_HINTS: readonly string[] = [NOBODY_IS_PAGED, NO_LINKS];

function lacksLinks(config: Config): boolean {
  return (
    !config.externalUrl && allDestinations(config).some(({ channel }) => channel.enabled && channel.guarded)
  );
}

export function setupHints(config: Config): string[] {
  if (!pagesSomebody(config)) return [NOBODY_IS_PAGED];
  return lacksLinks(config) ? [NO_LINKS] : [];
}
