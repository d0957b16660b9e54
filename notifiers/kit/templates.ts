import { existsSync, readFileSync } from 'node:fs';
import type { Notification } from '../../src/model/alert.js';
import type { RenderOptions } from '../contract.js';
import { compileGoTemplate, goMessage, goTemplateData } from '../go-template/index.js';
import { briefOf, escapeBrief } from '../wording/brief.js';
import { worstFirst } from './alerts.js';
import { compileBuiltIn, compileHandlebars, type Template } from './handlebars.js';
import { prepareText, templateData, type Voice } from './template-data.js';
import { truncate } from './text.js';

export interface Compiled extends Template {
  language: 'handlebars' | 'go';
  /** Only built-in templates are sure to say that alerts were left out. */
  mayOmit?: boolean;
  /** It reads only `brief` and `cluster`, which spares preparing each of thousands of alerts. */
  briefOnly?: boolean;
}

const CACHED_TEMPLATES = 200;
const MOST_IN_BRIEF = 25;
const SHORTEST_OUTPUT = 100;
/** The part of a message's limit that outputs may take. */
const OUTPUT_SHARE = 0.7;

const HANDLEBARS_TAG = /\{\{~?(?:[#!>^]|\/\w)/;
const GO_ACTION =
  /^-\s|^\s*(?:\/\*|(?:end|range|define|template|block|if|with|print|printf|println|urlquery)\b)|(?:^|[\s(|])(?:\$|\.(?![./]))/;

/** Blocks mark Handlebars; a leading dot, a variable or a keyword marks Go. */
function detectLanguage(source: string): Compiled['language'] {
  if (HANDLEBARS_TAG.test(source)) return 'handlebars';
  const actions = source
    .split('{{')
    .slice(1)
    .map((rest) => rest.split('}}', 1)[0] ?? '');
  return actions.some((action) => GO_ACTION.test(action.replace(/"[^"]*"/g, '""'))) ? 'go' : 'handlebars';
}

function readBuiltIn(name: string): string {
  // The compiled code lies one folder deeper, in dist/.
  const places = ['../..', '../../..'].map(
    (root) => new URL(`${root}/templates/${name}.hbs`, import.meta.url),
  );
  const file = places.find((place) => existsSync(place));
  if (!file) throw new Error(`the built-in template ${name} is missing`);
  return readFileSync(file, 'utf8');
}

const partials = () => ({ details: readBuiltIn('details'), card: readBuiltIn('card') });

const userTemplates = new Map<string, Compiled>();

/** Throws a UserError that names the construct and its line. */
export function compileTemplate(source: string, forced: unknown): Compiled {
  const language = forced === 'go' || forced === 'handlebars' ? forced : detectLanguage(source);
  let compiled = userTemplates.get(source);
  if (compiled?.language !== language) {
    const template = language === 'go' ? compileGoTemplate(source) : compileHandlebars(source, partials());
    compiled = { language, render: (data, escape) => template.render(data, escape) };
    if (userTemplates.size >= CACHED_TEMPLATES) userTemplates.clear();
    userTemplates.set(source, compiled);
  }
  return compiled;
}

const builtIns = new Map<string, Compiled>();

export function builtIn(name: string): Compiled {
  let compiled = builtIns.get(name);
  if (!compiled) {
    const source = readBuiltIn(name);
    const briefOnly = source.includes('brief.');
    compiled = { ...compileBuiltIn(source, partials()), language: 'handlebars', mayOmit: true, briefOnly };
    builtIns.set(name, compiled);
  }
  return compiled;
}

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => (made ??= make());
}

/** Renders within the limit: outputs share what room there is, then the least urgent alerts are only counted. */
export function renderTemplate(
  template: Compiled,
  notification: Notification,
  voice: Voice,
  { escape, limit = Infinity, unit, goData, items = notification.items }: RenderOptions = {},
): string {
  const part = { ...notification, items };
  const escapeText = typeof escape === 'function' ? escape : (text: string) => text;
  const dataFor = (listed: number, outputLimit: number) => {
    const brief = () => escapeBrief(briefOf(part, listed, { ...part, ...voice, outputLimit }), escapeText);
    if (template.briefOnly) return { brief: brief(), cluster: voice.cluster };
    const prepared = prepareText(worstFirst(part), outputLimit, escapeText);
    const [first] = prepared.items;
    if (template.language === 'go')
      return goData === 'message' && first ? goMessage(first) : goTemplateData(prepared, voice.cluster);
    // Unlisted, so that a template which prints all of its data prints no more than it did.
    return Object.defineProperty(templateData(prepared, voice, listed), 'brief', { get: once(brief) });
  };
  const render = (listed: number, outputLimit: number) => {
    const data = dataFor(listed, Math.max(SHORTEST_OUTPUT, Math.floor(outputLimit)));
    const text = template.render(data, escape === 'html' ? 'html' : 'text').toWellFormed();
    return template.mayOmit ? text.trim() : text;
  };
  let listed = template.briefOnly && notification.group ? MOST_IN_BRIEF : items.length;
  if (template.briefOnly) listed = Math.min(listed, MOST_IN_BRIEF);
  let outputLimit = (limit * OUTPUT_SHARE) / Math.max(1, items.length);
  for (;;) {
    const text = render(listed, outputLimit);
    const room = limit / (unit === 'bytes' ? Buffer.byteLength(text) : text.length);
    if (room >= 1) return text;
    const shrink = Math.min(room, 0.8);
    if (outputLimit > SHORTEST_OUTPUT) outputLimit *= shrink;
    else if (template.mayOmit && listed > 1) listed = Math.max(1, Math.floor(listed * Math.min(room, 0.95)));
    else return truncate(text, limit, unit);
  }
}
