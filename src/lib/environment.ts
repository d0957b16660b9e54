/** What the programs that Tocsin runs may see of its environment. */
import { SECRET_REFERENCE } from './secrets.js';

const OWN_SECRETS = /^(?:TOCSIN_|CONSUL_HTTP_(?:TOKEN|AUTH))/;

/** Never shrinks: a secret is still one after the setting that named it is gone. */
const referencedVariables = new Set<string>();

/** From now on, keeps from programs every variable that these values refer to. */
export function withholdReferencedVariables(values: Iterable<string>): void {
  for (const value of values) {
    for (const [, kind, name = ''] of value.matchAll(SECRET_REFERENCE)) {
      if (kind === 'env' && name.trim() in process.env) referencedVariables.add(name.trim());
    }
  }
}

export function environmentWithoutSecrets(): NodeJS.ProcessEnv {
  return Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !OWN_SECRETS.test(name) && !referencedVariables.has(name)),
  );
}
