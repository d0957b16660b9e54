import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { groupSchema, groupSummaries } from '../../views/groups.js';
import { pageByPosition, pageSchema, positionQuery } from '../paging.js';
import { route, type Route } from '../route.js';

export function groupRoutes(engine: Engine): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/groups',
      access: 'read',
      summary: 'The groups and storms that have an open alert',
      query: positionQuery,
      response: pageSchema(groupSchema).extend({ total: z.number() }),
      async handle({ query }) {
        await engine.sync();
        return pageByPosition(groupSummaries(engine.table), query);
      },
    }),
  ];
}
