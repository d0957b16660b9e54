import { Cell, useCell } from '../lib/cell.js';

export interface Rights {
  respond: boolean;
  admin: boolean;
}

/** What the token allows besides looking. A button that would be refused is not shown. */
export const rights = new Cell<Rights>({ respond: false, admin: false });

export const useMay = (right: keyof Rights) => useCell(rights)[right];
