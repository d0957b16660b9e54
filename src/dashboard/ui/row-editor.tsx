import type { ComponentChildren } from 'preact';
import { movedUp, patched, without } from '../lib/lists.js';
import { Button } from './button.js';

interface RowEditorProps<Row> {
  noun: string;
  rows: readonly Row[];
  blank: Row;
  /** Whether their order matters. */
  ordered?: boolean;
  onChange: (rows: Row[]) => void;
  children: (row: Row, change: (part: Partial<Row>) => void) => ComponentChildren;
}

/** Rows of controls that can be added and removed. */
export function RowEditor<Row>({ noun, rows, blank, ordered, onChange, children }: RowEditorProps<Row>) {
  return (
    <div class="row-editor">
      {rows.map((row, at) => (
        <div class="controls" key={at}>
          <div class="controls-fields">{children(row, (part) => onChange(patched(rows, at, part)))}</div>
          {ordered && (
            <Button
              icon="up"
              label={`Move ${noun} up`}
              look="plain"
              disabled={at === 0}
              onClick={() => onChange(movedUp(rows, at))}
            />
          )}
          <Button
            icon="close"
            label={`Remove ${noun}`}
            look="plain"
            onClick={() => onChange(without(rows, at))}
          />
        </div>
      ))}
      <Button icon="plus" onClick={() => onChange([...rows, blank])}>
        Add {noun}
      </Button>
    </div>
  );
}
