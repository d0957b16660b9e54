import { useLive } from '../api/use-live.js';
import { SignIn } from '../shell/sign-in.js';
import { Await, PageHead, Tabs } from '../ui/layout.js';
import { Findings } from './editor.js';
import { Keys } from './keys.js';
import { Notifiers } from './notifiers.js';
import { Profiles } from './profiles.js';
import { Routes } from './routes.js';
import { BLACKLISTS, SELECTIONS, THRESHOLDS, type RuleFamily } from './rule-kinds.js';
import { Rules } from './rules.js';
import { readSettings, type Settings } from './settings.js';

function ruleSection(family: RuleFamily) {
  const Section = ({ settings }: { settings: Settings }) => <Rules settings={settings} family={family} />;
  return [family.title.toLowerCase(), family.title, Section] as const;
}

const SECTIONS = [
  ['profiles', 'Profiles', Profiles],
  ['routes', 'Routes', Routes],
  ...[SELECTIONS, THRESHOLDS, BLACKLISTS].map(ruleSection),
  ['notifiers', 'Notifiers', Notifiers],
  ['keys', 'All keys', Keys],
] as const;

export function ConfigPage({ section }: { section: string | undefined }) {
  const loaded = useLive(readSettings, []);
  const [current, , Section] = SECTIONS.find(([name]) => name === section) ?? SECTIONS[0];
  if (loaded.error?.isRefusal) {
    return (
      <SignIn title="Admins only" hint="The configuration needs the admin token." trial="config/check" />
    );
  }
  return (
    <>
      <PageHead title="Configuration" about="A saved change applies on every instance within a second." />
      <Tabs
        label="Sections"
        tabs={SECTIONS.map(([name, label]) => ({
          label,
          href: `#/config/${name}`,
          current: name === current,
        }))}
      />
      <Await loaded={loaded}>
        {(settings) => (
          <>
            <Findings findings={settings.findings} />
            <Section settings={settings} />
          </>
        )}
      </Await>
    </>
  );
}
