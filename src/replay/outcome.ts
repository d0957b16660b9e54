/** Who was told of what in one replay. It is kept as numbers, since objects for a million changes take a gigabyte. */
import type { Status } from '../model/check.js';

/** The first word of one check's failure to one person's destination. */
export interface Telling {
  at: number;
  destination: string;
  status: Status;
  /** Those that agree in this and in their destination are one page. */
  shared?: string;
}

/** A failure that became an alert, from when it began to when its recovery did. */
export interface Outage {
  since: number;
  end: number;
  tellings: Telling[];
}

/** Plain data, so that it can pass between threads. */
export interface Outcome {
  /** By alert id. Each event is two numbers: what happened, and when. */
  stories: Map<string, { subject: string; events: number[] }>;
  /** What happened, for an event that is neither `BEGAN` nor `ENDED`. */
  words: Omit<Telling, 'at'>[];
}

const [BEGAN, ENDED] = [-1, -2];

export class OutcomeWriter {
  readonly #storyNumbers = new Map<string, number>();
  readonly #subjects: string[] = [];
  /** Each event is a story's number, what happened, and when. One list is far quicker to add to than one for each. */
  readonly #log: number[] = [];
  readonly #words: Outcome['words'] = [];
  readonly #wordNumbers = new Map<string, number>();
  readonly #subjectOf: (id: string) => string;
  #lastWord = -1;

  constructor(subjectOf: (id: string) => string) {
    this.#subjectOf = subjectOf;
  }

  began(id: string, since: number): void {
    if (!this.#storyNumbers.has(id)) this.#storyNumbers.set(id, this.#subjects.push(this.#subjectOf(id)) - 1);
    this.#add(id, BEGAN, since);
  }

  ended(id: string, since: number): void {
    this.#add(id, ENDED, since);
  }

  told(id: string, { at, destination, status, shared }: Telling): void {
    const last = this.#words[this.#lastWord];
    if (last?.destination !== destination || last.status !== status || last.shared !== shared) {
      const key = `${status} ${shared} ${destination}`;
      this.#lastWord = this.#wordNumbers.get(key) ?? this.#words.push({ destination, status, shared }) - 1;
      this.#wordNumbers.set(key, this.#lastWord);
    }
    this.#add(id, this.#lastWord, at);
  }

  finish(): Outcome {
    const log = this.#log;
    const stories = this.#subjects.map((subject) => ({ subject, events: new Array<number>() }));
    for (let at = 0; at < log.length; at += 3)
      stories[log[at] ?? 0]?.events.push(log[at + 1] ?? ENDED, log[at + 2] ?? 0);
    const ids = [...this.#storyNumbers.keys()];
    return { stories: new Map(stories.map((story, at) => [ids[at] ?? '', story])), words: this.#words };
  }

  #add(id: string, what: number, at: number): void {
    const story = this.#storyNumbers.get(id);
    if (story !== undefined) this.#log.push(story, what, at);
  }
}

/** Its outages are in order of time, and are new objects at each call. */
export function storyOf({ stories, words }: Outcome, id: string): { subject: string; outages: Outage[] } {
  const { subject = '', events = [] } = stories.get(id) ?? {};
  const outages: Outage[] = [];
  let outage: Outage | undefined;
  for (let index = 0; index < events.length; index += 2) {
    const what = events[index] ?? ENDED;
    const at = events[index + 1] ?? 0;
    const word = what >= 0 ? words[what] : undefined;
    if (what === BEGAN) outages.push((outage = { since: at, end: Infinity, tellings: [] }));
    else if (word)
      outage?.tellings.push({ at, destination: word.destination, status: word.status, shared: word.shared });
    else if (outage) outage.end = at;
  }
  return { subject, outages };
}

export function onlyAbout({ stories, words }: Outcome, id: string): Outcome {
  const story = stories.get(id);
  return { stories: new Map(story && [[id, story]]), words };
}
