import { useState } from 'preact/hooks';
import { post } from '../api/client.js';
import type { MatcherSpec } from '../api/types.js';
import { isTrue } from '../lib/conditions.js';
import { movedUp, without } from '../lib/lists.js';
import { ActionButton } from '../ui/button.js';
import { CheckField, SelectField, TextField } from '../ui/fields.js';
import { Card, Empty } from '../ui/layout.js';
import { MatchPreview } from '../ui/match-preview.js';
import { MatcherChips, MatcherEditor } from '../ui/matcher.js';
import { Editor } from './editor.js';
import { AddButton, ItemRow } from './item-row.js';
import { asFields, asList, asText, fieldOf, parse, withField, type Fields } from './json.js';
import { KeyRow } from './keys.js';
import { changesOf, namesUnder, PROFILES, type Edits, type Settings } from './settings.js';

const KEY = 'routes';

const routesOf = ({ items }: Settings) => asList(parse(items.get(KEY)?.value ?? ''));
const matchOf = (route: Fields) => asFields(fieldOf(route, 'match')) as MatcherSpec;
const textOf = (route: Fields, name: string) => asText(fieldOf(route, name));
const editsFor = (routes: Fields[]): Edits => ({ [KEY]: JSON.stringify(routes) });

function RouteEditor({ settings, position }: { settings: Settings; position: number }) {
  const routes = routesOf(settings);
  const stored = routes[position];
  const [route, setRoute] = useState(stored ?? { match: { service: '' } });
  const set = (name: string, value: unknown) => setRoute(withField(route, name, value));
  const match = matchOf(route);
  return (
    <Editor
      title={stored ? `Route ${textOf(stored, 'name') || position + 1}` : 'New route'}
      settings={settings}
      edits={textOf(route, 'profile') ? editsFor(routes.toSpliced(position, 1, route)) : undefined}
      deletion={stored && editsFor(without(routes, position))}
    >
      <div class="pair">
        <TextField
          label="Name"
          placeholder="Optional"
          value={textOf(route, 'name')}
          onChange={(name) => set('name', name || undefined)}
        />
        <SelectField
          label="Profile"
          value={textOf(route, 'profile')}
          choices={namesUnder(settings, PROFILES)}
          onChange={(profile) => set('profile', profile)}
        />
      </div>
      <MatcherEditor initial={match} onChange={(spec) => set('match', spec)} />
      <MatchPreview rule={{ match }} />
      <SelectField
        label="During"
        value={textOf(route, 'during')}
        choices={[['', 'Any time'], ...namesUnder(settings, 'windows/')]}
        onChange={(window) => set('during', window || undefined)}
      />
      <CheckField
        label="Go on to later routes and the selections"
        value={isTrue(fieldOf(route, 'continue'))}
        onChange={(on) => set('continue', on || undefined)}
      />
    </Editor>
  );
}

export function Routes({ settings }: { settings: Settings }) {
  const item = settings.items.get(KEY);
  const routes = routesOf(settings);
  // Text that this form cannot read is edited as it stands, so that saving loses nothing.
  const isUnreadable = item !== undefined && parse(item.value) === undefined;
  async function moveUp(position: number): Promise<string> {
    await post('config', { changes: changesOf(editsFor(movedUp(routes, position)), settings.items) });
    return 'Saved the new order';
  }
  return (
    <Card
      title="Routes"
      about="Tried in order, before the selections. The first that matches chooses the profile."
      actions={
        !isUnreadable && (
          <AddButton noun="route" editor={<RouteEditor settings={settings} position={routes.length} />} />
        )
      }
    >
      <ol>
        {isUnreadable && <KeyRow settings={settings} item={item} />}
        {routes.map((route, at) => (
          <ItemRow
            key={at}
            title={`${at + 1}. ${textOf(route, 'name') || 'Unnamed'}`}
            item={item}
            editor={<RouteEditor settings={settings} position={at} />}
            actions={at > 0 && <ActionButton icon="up" label="Move up" action={() => moveUp(at)} />}
          >
            <MatcherChips spec={matchOf(route)} />
            <p class="where">
              <span>To the profile {textOf(route, 'profile')}</span>
              {textOf(route, 'during') && <span>during {textOf(route, 'during')}</span>}
              {isTrue(fieldOf(route, 'continue')) && <span>and goes on</span>}
            </p>
          </ItemRow>
        ))}
      </ol>
      {routes.length === 0 && !isUnreadable && (
        <Empty icon="sliders" title="No routes">
          <p class="soft">A route matches any mix of service, node, tag, label and status.</p>
        </Empty>
      )}
    </Card>
  );
}
