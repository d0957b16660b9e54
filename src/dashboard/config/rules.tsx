import { useState } from 'preact/hooks';
import { SearchField } from '../ui/fields.js';
import { Card, Empty } from '../ui/layout.js';
import { ShowMore, useLimit } from '../ui/show-more.js';
import { holdsExpressions, readExpressions } from './expressions.js';
import { AddButton, ItemRow } from './item-row.js';
import { RuleEditor } from './rule-editor.js';
import { nameIn, type RuleFamily, type RuleKind } from './rule-kinds.js';
import type { Settings } from './settings.js';

/** A shorter list is read at a glance. */
const SEARCH_FROM = 10;

function Effect({ kind, value }: { kind: RuleKind; value: string }) {
  if (kind.value === 'none') return null;
  if (kind.value === 'profile') return <p class="note">To the profile {value}</p>;
  if (!holdsExpressions(kind)) return <p class="note">Waits {value.replace(/^[\d.]+$/, '$&s')}</p>;
  return (
    <span class="chips">
      {(readExpressions(kind, value) ?? [{ regex: value, profile: '' }]).map(({ regex, profile }, at) => (
        <span class="chip" key={at}>
          <code>{regex}</code>{' '}
          {profile && (
            <>
              to <b>{profile}</b>
            </>
          )}
        </span>
      ))}
    </span>
  );
}

export function Rules({ settings, family }: { settings: Settings; family: RuleFamily }) {
  const [search, setSearch] = useState('');
  const { limit, grow } = useLimit(search);
  const rules = family.kinds.flatMap((kind) =>
    [...settings.items.values()].flatMap((item) => {
      const name = nameIn(kind, item.key);
      return name === undefined ? [] : { kind, name, item };
    }),
  );
  const found = rules.filter(({ item }) =>
    `${item.key} ${item.value}`.toLowerCase().includes(search.toLowerCase()),
  );
  const fresh = family.kinds.find(({ label }) => label === 'Service');
  return (
    <Card
      title={family.title}
      about={family.about}
      actions={
        fresh && (
          <AddButton
            noun={family.noun}
            editor={<RuleEditor settings={settings} family={family} rule={{ kind: fresh, name: '' }} />}
          />
        )
      }
    >
      {(rules.length >= SEARCH_FROM || search) && (
        <div class="toolbar">
          <SearchField label={`Search ${family.title.toLowerCase()}`} value={search} onChange={setSearch} />
        </div>
      )}
      <ul>
        {found.slice(0, limit).map(({ item, ...rule }) => (
          <ItemRow
            key={item.key}
            title={
              rule.name ? (
                <>
                  <span class="soft">{rule.kind.label}</span> {rule.name}
                </>
              ) : (
                rule.kind.label
              )
            }
            item={item}
            editor={<RuleEditor settings={settings} family={family} rule={rule} />}
          >
            <Effect kind={rule.kind} value={item.value} />
          </ItemRow>
        ))}
      </ul>
      {found.length > limit && <ShowMore shown={limit} total={found.length} grow={grow} />}
      {rules.length === 0 && (
        <Empty icon="sliders" title={`No ${family.title.toLowerCase()}`}>
          <p class="soft">{family.whenEmpty}</p>
        </Empty>
      )}
    </Card>
  );
}
