/** Mirrors the worst status among the checks of a service or a node, whichever source reports them. */
import { PROBES_NODE, severity, type Check, type CheckIdentity } from '../../../model/check.js';
import { clipBytes } from '../../../lib/limits.js';
import type { CheckView, KnownCheck } from '../../../model/report.js';
import type { Stoppable } from '../../../lib/stoppable.js';
import type { SourceContext } from '../../source.js';
import { checkOf, type Catalog, type Entry } from '../catalog.js';
import { Chore } from '../../../lib/chore.js';
import type { Reporter } from '../reporter.js';
import { critical, type Result } from '../result.js';

type Scope = Omit<CheckIdentity, 'checkId'>;

function scopeOf({ identity: { datacenter, node }, fields }: Entry): Scope {
  return { datacenter, node: fields.alias_node ?? node, serviceId: fields.alias_service ?? '' };
}

/** A node's own checks count for its services, except on the default node, whose probes are unrelated. */
function covers(scope: Scope, { datacenter, node, serviceId }: CheckIdentity): boolean {
  if (node !== scope.node || datacenter !== scope.datacenter) return false;
  return serviceId === scope.serviceId || (serviceId === '' && node !== PROBES_NODE);
}

/** An alias among the targets stands for its own targets, so that a ring of aliases cannot hold itself critical. */
function reach(alias: Entry, catalog: Catalog) {
  const aliases = new Set([alias]);
  let probed = false;
  for (const reached of aliases) {
    const scope = scopeOf(reached);
    for (const probe of catalog.values()) {
      if (probe.fields.disabled || !covers(scope, probe.identity)) continue;
      if (probe.kind === 'alias') aliases.add(probe);
      else probed ||= probe.identity.serviceId === scope.serviceId;
    }
  }
  const skipped = new Set([...aliases].map(({ alertId }) => alertId));
  return { scopes: [...aliases].map(scopeOf), skipped, probed };
}

function evaluate(
  alias: Entry,
  view: CheckView,
  { scopes, skipped }: ReturnType<typeof reach>,
): Result | undefined {
  const found: Check[] = [];
  let exists = false;
  for (const scope of scopes) {
    for (const { id, absent, check } of view.onNode(scope.datacenter, scope.node)) {
      if (absent || skipped.has(id) || !covers(scope, check)) continue;
      found.push(check);
      exists ||= check.serviceId === scope.serviceId;
    }
  }
  const [worst] = found.sort(
    (a, b) => severity(b.status) - severity(a.status) || a.checkId.localeCompare(b.checkId),
  );
  if (!worst || worst.status === 'passing')
    return exists ? { status: 'passing', output: 'All checks passing' } : undefined;
  const output = `Aliased check "${worst.check}" is ${worst.status}: ${worst.output}`;
  return { status: worst.status, output: clipBytes(output, alias.outputBytes) };
}

function unknownTarget(alias: Entry): Result {
  const { node, serviceId } = scopeOf(alias);
  const output = `No check is known of ${serviceId && `service ${serviceId} on `}node ${node}`;
  return alias.fields.status ? { status: alias.fields.status, output } : critical(output);
}

export function readAlias(alias: Entry, view: CheckView, catalog: Catalog): Result {
  return evaluate(alias, view, reach(alias, catalog)) ?? unknownTarget(alias);
}

export function watchAlias(
  alias: Entry,
  context: SourceContext,
  catalog: () => Catalog,
  reporter: Reporter,
): Stoppable {
  let targets = reach(alias, catalog());
  const mirroring = new Chore(`updating alias probe ${alias.id}`, context.log, () => {
    targets = reach(alias, catalog());
    const result = evaluate(alias, context.checks, targets);
    // A target that is a probe yet to report is not missing.
    if (result ?? alias.fields.status ?? !targets.probed)
      reporter.report(checkOf(alias, result ?? unknownTarget(alias)));
  });
  const matters = (known?: KnownCheck) =>
    known && !targets.skipped.has(known.id) && targets.scopes.some((scope) => covers(scope, known.check));
  const subscriptions = [
    context.settings.onChange(mirroring.request),
    context.checks.onChange((before, after) => matters(after ?? before) && mirroring.request()),
  ];
  mirroring.request();
  return {
    stop() {
      for (const unsubscribe of subscriptions) unsubscribe();
      return mirroring.stop();
    },
  };
}
