import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { Cell, useCell } from '../lib/cell.js';
import { place } from '../lib/router.js';
import { Button } from './button.js';

/** A dialog lives outside the list that opened it, so that live updates cannot take it away. */
const shown = new Cell<{ dialog?: VNode; serial: number }>({ serial: 0 });

export const openDialog = (dialog?: VNode) => shown.set({ dialog, serial: shown.value.serial + 1 });
export const closeDialog = () => openDialog(undefined);
place.follow(closeDialog);

export function DialogHost() {
  const { dialog, serial } = useCell(shown);
  return <div key={serial}>{dialog}</div>;
}

interface DialogProps {
  title: string;
  about?: string;
  wide?: boolean;
  onSubmit?: () => void;
  footer?: ComponentChildren;
  children: ComponentChildren;
}

export function Dialog({ title, about, wide, onSubmit, footer, children }: DialogProps) {
  const element = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    // Closing, unlike removal, hands the focus back to the opener.
    return () => dialog?.close();
  }, []);
  return (
    <dialog
      ref={element}
      class={wide ? 'wide' : undefined}
      aria-labelledby={titleId}
      onClose={({ currentTarget }) => currentTarget.isConnected && closeDialog()}
    >
      <form
        onSubmit={(event) => {
          event.preventDefault();
          onSubmit?.();
        }}
      >
        <header>
          <h2 id={titleId}>{title}</h2>
          {about && <p class="soft">{about}</p>}
        </header>
        <div class="dialog-body">{children}</div>
        {footer && <footer>{footer}</footer>}
        <Button icon="close" label="Close" look="plain" onClick={closeDialog} />
      </form>
    </dialog>
  );
}
