import type { ComponentChildren, VNode } from 'preact';
import type { ConfigItem } from '../api/types.js';
import { Badge } from '../ui/badge.js';
import { Button } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';

interface ItemRowProps {
  title: ComponentChildren;
  item: ConfigItem | undefined;
  editor: VNode;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function ItemRow({ title, item, editor, actions, children }: ItemRowProps) {
  return (
    <li class="row item-row">
      <div class="row-text">
        <div class="row-title">
          <b>{title}</b>
          {item?.source === 'consul' && <Badge>From Consul</Badge>}
        </div>
        {children}
      </div>
      <div class="actions">
        {actions}
        <Button onClick={() => openDialog(editor)}>Edit</Button>
      </div>
    </li>
  );
}

export function AddButton({ noun, editor }: { noun: string; editor: VNode }) {
  return (
    <Button icon="plus" look="primary" onClick={() => openDialog(editor)}>
      New {noun}
    </Button>
  );
}
