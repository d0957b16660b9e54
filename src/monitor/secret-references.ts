import { allDestinations, type Config, type Destination } from '../config/config.js';
import { messageOf } from '../lib/errors.js';
import { hasReference, resolveSecret, stringsIn } from '../lib/secrets.js';
import type { Problem } from '../views/problems.js';

/** Why one of the settings cannot be read here. In a template, a reference is text like any other. */
function faultOf(settings: Record<string, unknown>): string | undefined {
  for (const [key, value] of Object.entries(settings)) {
    if (key.endsWith('template')) continue;
    try {
      for (const text of stringsIn(value)) resolveSecret(text);
    } catch (error) {
      return `${key}: ${messageOf(error)}`;
    }
  }
  return undefined;
}

/** A secret is read only when sending, so a missing variable or file would first show on a real page. */
export function unreadableSecrets(config: Config): Problem[] {
  const referring = [...config.values].filter(
    ([key, value]) => key.startsWith('notifiers/') && hasReference(value),
  );
  const settingsOf = ({ notifier, overrides }: Destination) => {
    const folder = `notifiers/${notifier}/`;
    const own = referring.filter(([key]) => key.startsWith(folder));
    return {
      ...Object.fromEntries(own.map(([key, value]) => [key.slice(folder.length), value])),
      ...overrides,
    };
  };
  const problems = allDestinations(config).flatMap((destination): Problem[] => {
    const { notifier } = destination;
    const { enabled, passive } = destination.channel;
    const fault = enabled && !passive ? faultOf(settingsOf(destination)) : undefined;
    return fault ? [{ kind: 'notifier', notifier, message: `${notifier} cannot send: ${fault}` }] : [];
  });
  return [...new Map(problems.map((problem) => [problem.message, problem])).values()];
}
