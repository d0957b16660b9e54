/** Lays the wallboard out so that it never scrolls. */
export interface Size {
  width: number;
  height: number;
}

export interface Grid {
  columns: number;
  /** How many tiles there is room for. */
  room: number;
  tile: Size;
}

/** Names are wide, so tiles should be. */
const ASPECT = 2.2;
const FAILING_WEIGHT = 6;
const SMALLEST_FAILING = { width: 170, height: 96 };
const SMALLEST_PASSING = { width: 116, height: 44 };
/** The height of a passing tile at most, as a share of a failing one's. */
const PASSING_HEIGHT = 0.6;

const clamp = (value: number, least: number, most: number) => Math.min(most, Math.max(least, value));
const timesIn = (whole: number, part: number) => Math.max(1, Math.floor(whole / part));

/** The grid with the most legible tiles. */
function fitGrid(count: number, { width, height }: Size, smallest: Size): Grid {
  const mostColumns = timesIn(width, smallest.width);
  const mostRows = timesIn(height, smallest.height);
  const room = clamp(count, 1, mostColumns * mostRows);
  const grid = (columns: number): Grid => ({
    columns,
    room,
    tile: { width: width / columns, height: height / Math.ceil(room / columns) },
  });
  const legibility = ({ tile }: Grid) => Math.min(tile.width / ASPECT, tile.height);
  let best = grid(Math.ceil(room / mostRows));
  for (let columns = best.columns + 1; columns <= Math.min(room, mostColumns); columns++) {
    if (legibility(grid(columns)) > legibility(best)) best = grid(columns);
  }
  return best;
}

/** Passing services give way, down to one row, before a failing one goes unnamed. */
function failingHeight(failing: number, passing: number, { width, height }: Size): number {
  if (failing === 0) return 0;
  if (passing === 0) return height;
  const weight = failing * FAILING_WEIGHT;
  const fair = height * clamp(weight / (weight + passing), 0.4, 0.8);
  const needed = Math.ceil(failing / timesIn(width, SMALLEST_FAILING.width)) * SMALLEST_FAILING.height;
  return clamp(needed, fair, height - SMALLEST_PASSING.height);
}

export function fitBoard(failing: number, passing: number, { width, height }: Size) {
  const split = failingHeight(failing, passing, { width, height });
  const top = fitGrid(failing, { width, height: split }, SMALLEST_FAILING);
  const bottom = fitGrid(passing, { width, height: height - split }, SMALLEST_PASSING);
  if (failing === 0 || passing === 0) return { failing: top, passing: bottom };

  // A few passing services among many failing ones must not end up as the largest.
  bottom.columns = Math.max(bottom.columns, top.columns);
  bottom.tile.height = Math.min(bottom.tile.height, top.tile.height * PASSING_HEIGHT);
  const left = height - bottom.tile.height * Math.ceil(bottom.room / bottom.columns);
  top.tile.height = left / Math.ceil(top.room / top.columns);
  return { failing: top, passing: bottom };
}
