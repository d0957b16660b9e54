/** Who was told of what in one replay. It is kept as numbers, since objects for a million changes take a gigabyte. */
import { checkPath, type CheckIdentity, type Status } from '../model/check.js';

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

const EVENTS_FILED_AT_ONCE = 100_000;

export class OutcomeWriter {
  readonly #stories: Outcome['stories'] = new Map();
  readonly #words: Outcome['words'] = [];
  readonly #wordNumbers = new Map<string, number>();
  #lastWord = -1;
  /** Events wait here, because stories are far quicker to reach in one go than one by one between decisions. */
  readonly #ids = new Array<string>(EVENTS_FILED_AT_ONCE).fill('');
  readonly #checks = new Array<CheckIdentity | undefined>(EVENTS_FILED_AT_ONCE).fill(undefined);
  readonly #events = new Float64Array(2 * EVENTS_FILED_AT_ONCE);
  #waiting = 0;

  began(id: string, since: number, check: CheckIdentity | undefined): void {
    this.#checks[this.#waiting] = check;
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
    this.#file();
    return { stories: this.#stories, words: this.#words };
  }

  #add(id: string, what: number, at: number): void {
    const index = this.#waiting++;
    this.#ids[index] = id;
    this.#events[2 * index] = what;
    this.#events[2 * index + 1] = at;
    if (this.#waiting === EVENTS_FILED_AT_ONCE) this.#file();
  }

  #file(): void {
    for (let index = 0; index < this.#waiting; index++) {
      const id = this.#ids[index] ?? '';
      const what = this.#events[2 * index] ?? ENDED;
      let story = this.#stories.get(id);
      if (!story && what === BEGAN) {
        const check = this.#checks[index];
        this.#stories.set(id, (story = { subject: check ? checkPath(check) : id, events: [] }));
      }
      story?.events.push(what, this.#events[2 * index + 1] ?? 0);
    }
    this.#waiting = 0;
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
