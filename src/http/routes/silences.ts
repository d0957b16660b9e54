import { z } from 'zod';
import { fromWall, toWall } from '../../lib/clock.js';
import { SECOND } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { isGroupId } from '../../model/group.js';
import { compileMatcher, matcherSchema, type Matcher } from '../../model/matcher.js';
import type { CheckTable } from '../../state/check-table.js';
import { alertsInGroup } from '../../state/group-members.js';
import { hasEnded, type Silence } from '../../model/silence.js';
import { matcherAdvice } from '../../model/matcher-advice.js';
import { readTime } from '../../lib/time.js';
import { duration } from '../../lib/values.js';
import { beginSilence, changeSilence, endSilence, type SilenceParts } from '../../responding/silencing.js';
import { silenceSchema, silenceViews } from '../../views/silences.js';
import { signatureSchema } from '../fields.js';
import { route, type Route } from '../route.js';
import { pageOfSorted, pageQuery, pageSchema } from '../paging.js';

const time = z
  .union([z.string(), z.number()])
  .describe('A time with its zone, such as 2030-01-31T22:00:00Z, or epoch seconds');

function groupAsId(match: unknown, context: z.RefinementCtx): unknown {
  if (!isRecord(match) || match.group === undefined || match.id !== undefined) return match;
  const { group, ...others } = match;
  if (![group].flat().every((id) => typeof id === 'string' && isGroupId(id)))
    context.addIssue({
      code: 'custom',
      message: 'group takes an id from "tocsin groups", or a list of them',
    });
  return { ...others, id: group };
}

/** A group is silenced as the alerts that it has, since a matcher sees only checks. */
function withMembers(match: Matcher, table: CheckTable): Matcher {
  const ids = [match.spec.id].flat().filter((id) => typeof id === 'string');
  if (!ids.some(isGroupId)) return match;
  const members = ids.flatMap((id) =>
    isGroupId(id) ? alertsInGroup(table, id).map((record) => record.id) : id,
  );
  return compileMatcher({ ...match.spec, id: [...new Set(members)] });
}

const newSilenceSchema = z.strictObject({
  ...signatureSchema.shape,
  match: z.preprocess(groupAsId, matcherSchema),
  duration: duration(SECOND).describe('Seconds, or a duration such as 2h').optional(),
  endsAt: time.optional(),
  startsAt: time.optional(),
  during: z.string().describe('The name of a window, for a recurring silence').optional(),
});
type Wanted = z.output<typeof newSilenceSchema>;

const editSchema = newSilenceSchema.partial().extend({
  duration: duration(SECOND).describe('From now, or from its start if that is later').optional(),
  extend: duration(SECOND).describe('How much later it ends').optional(),
});
const savedSchema = silenceSchema.extend({ warnings: z.array(z.string()).optional() });

const NO_SUCH_SILENCE = 'no silence has that id; it may have ended';

export function silenceRoutes(parts: SilenceParts): Route[] {
  const { silences } = parts;
  const { engine } = parts.tracking;

  /** What is not given stays as it is in `old`. */
  function build({ duration: lasts, ...given }: Wanted, old?: Silence): Omit<Silence, 'id'> {
    const now = engine.clock.now();
    const { during, match } = given;
    const read = (name: 'startsAt' | 'endsAt', after?: number) =>
      given[name] === undefined
        ? old?.[name]
        : fromWall(readTime(given[name], name, { now: toWall(now), toward: 'future', after }));
    const startsAt = read('startsAt') ?? now;
    const from = old ? Math.max(now, startsAt) : startsAt;
    const endsAt = lasts === undefined ? read('endsAt', toWall(from)) : from + lasts;
    if (Object.keys(match.spec).length === 0) {
      throw new UserError(
        'match is empty and would hide every alert; to mean that, set checks/enabled to false',
      );
    }
    if (lasts !== undefined && given.endsAt !== undefined)
      throw new UserError('give duration or endsAt, not both');
    if (endsAt === undefined && (during ?? old?.during) === undefined)
      throw new UserError('a silence needs duration, endsAt or during');
    if (endsAt !== undefined && endsAt <= Math.max(now, startsAt)) {
      throw new UserError('the silence must end in the future, and after it starts');
    }
    if (during !== undefined && !engine.policy.config.windows.has(during)) {
      throw new UserError(`during names the window "${during}", but windows/${during} is not set`);
    }
    return { createdAt: now, ...old, ...given, startsAt, endsAt };
  }

  function saved(silence: Silence) {
    const warnings = matcherAdvice(silence.match);
    return { ...silenceViews([silence], engine)[0], ...(warnings.length > 0 && { warnings }) };
  }

  async function end(id = '') {
    if (!(await endSilence(parts, id))) throw new UserError(NO_SUCH_SILENCE, 404);
    return { id };
  }
  const ending = { method: 'DELETE', access: 'respond', response: z.object({ id: z.string() }) } as const;

  return [
    route({
      method: 'GET',
      path: '/v1/silences',
      access: 'read',
      summary: 'Silences that have not ended, with what each hides',
      query: pageQuery,
      response: pageSchema(silenceSchema),
      async handle({ query }) {
        await engine.sync();
        const lasts = (silence: Silence) => !hasEnded(silence, engine.clock.now());
        const { items, next } = pageOfSorted(
          silences.current,
          ({ createdAt, id }) => `${createdAt}${id}`,
          lasts,
          query,
        );
        return { items: silenceViews(items, engine), next };
      },
    }),
    route({
      method: 'POST',
      path: '/v1/silences',
      access: 'respond',
      summary: 'Mute the alerts that match, for a time or in a recurring window',
      body: newSilenceSchema,
      response: savedSchema,
      async handle({ body, reply }) {
        await engine.sync();
        const silence = await beginSilence(
          parts,
          build({ ...body, match: withMembers(body.match, engine.table) }),
        );
        reply.code(201);
        return saved(silence);
      },
    }),
    route({
      method: 'PUT',
      path: '/v1/silences/:id',
      access: 'respond',
      summary: 'Change or extend a silence; what the body leaves out stays as it is',
      body: editSchema,
      response: savedSchema,
      async handle({ params: { id = '' }, body: { extend, ...given } }) {
        await engine.sync();
        const old = silences.get(id);
        if (!old || hasEnded(old, engine.clock.now())) throw new UserError(NO_SUCH_SILENCE, 404);
        if (extend !== undefined && (given.duration ?? given.endsAt) !== undefined)
          throw new UserError('give only one of extend, duration and endsAt');
        if (extend !== undefined && old.endsAt === undefined)
          throw new UserError('that silence has no end to extend; it lasts until it is ended');
        const match = given.match ? withMembers(given.match, engine.table) : old.match;
        const endsAt = old.endsAt === undefined ? undefined : old.endsAt + (extend ?? 0);
        const silence = { ...build({ ...given, match }, { ...old, endsAt }), id };
        if (!(await changeSilence(parts, old, silence)))
          throw new UserError('someone else has just changed or ended that silence', 409);
        return saved(silence);
      },
    }),
    route({
      ...ending,
      path: '/v1/silences/:id',
      summary: 'End a silence',
      handle: ({ params }) => end(params.id),
    }),
    route({
      ...ending,
      path: '/v1/silences',
      summary: 'End the silence that the query names',
      query: z.object({ id: z.string() }),
      handle: ({ query }) => end(query.id),
    }),
  ];
}
