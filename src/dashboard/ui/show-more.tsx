import { useState } from 'preact/hooks';
import { count } from '../lib/format.js';
import { Button } from './button.js';

const FIRST = 50;
const STEP = 100;
/** Every row shown is read again at each change, so a list does not grow without end. */
const MOST = 550;

/** How many rows of a list to show. It starts again when `subject` changes. */
export function useLimit(subject = '') {
  const [grown, setGrown] = useState({ subject, limit: FIRST });
  const limit = grown.subject === subject ? grown.limit : FIRST;
  return { limit, grow: limit < MOST ? () => setGrown({ subject, limit: limit + STEP }) : undefined };
}

export function ShowMore({ shown, total, grow }: { shown: number; total?: number; grow?: () => void }) {
  return (
    <footer class="more">
      <span class="soft">
        The first {count(shown)}
        {total !== undefined && ` of ${count(total)}`}
        {!grow && '. Narrow the list, or use the command line, to see the others.'}
      </span>
      {grow && <Button onClick={grow}>Show more</Button>}
    </footer>
  );
}
