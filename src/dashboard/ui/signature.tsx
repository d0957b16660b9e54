import { useState } from 'preact/hooks';
import { useCell } from '../lib/cell.js';
import { author } from '../lib/preferences.js';
import { TextField } from './fields.js';

/** Who does it and why, both optional: the fields to show, and the values to send. */
export function useSignature(earlierComment = '') {
  const name = useCell(author);
  const [comment, setComment] = useState(earlierComment);
  return {
    signature: { author: name.trim() || undefined, comment: comment.trim() || undefined },
    fields: (
      <div class="pair">
        <TextField
          label="Your name"
          placeholder="Optional"
          value={name}
          onChange={(text) => author.set(text)}
        />
        <TextField label="Comment" placeholder="Optional" value={comment} onChange={setComment} />
      </div>
    ),
  };
}
