const RING = 'M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z';
const BELL = 'M12 3a6 6 0 0 0-6 6c0 4-1 6-2 8h16c-1-2-2-4-2-8a6 6 0 0 0-6-6zM10 21h4';

/** Each status has a shape of its own, so that none depends on colour. */
const PATHS = {
  critical: 'M8.3 3h7.4L21 8.3v7.4L15.7 21H8.3L3 15.7V8.3zM9 9l6 6M15 9l-6 6',
  warning: 'M12 3.5 22 20.5H2zM12 10v4.5M12 17.5v.01',
  passing: `${RING}M8 12.5l2.8 2.8L16 9.5`,
  unknown: `${RING}M9.5 9.5a2.5 2.5 0 1 1 3.8 2.1c-.8.5-1.3 1-1.3 1.9M12 16.8v.01`,
  clock: `${RING}M12 7.5V12l3 2`,
  theme: `${RING}M12 3v18M12 8l5-3M12 13l8-4.5M12 18l9-5`,
  bell: BELL,
  muted: `${BELL}M3 3l18 18`,
  send: 'M21 3 3 10l7.5 3.5L14 21zM21 3 10.5 13.5',
  sliders: 'M4 7h9M17 7h3M4 17h3M11 17h9M15 4.5v5M9 14.5v5',
  screen: 'M3 5h18v12H3zM8 21h8M12 17v4',
  search: 'M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14zM16 16l5 5',
  tick: 'M5 12.5l4.5 4.5L19 7.5',
  close: 'M6 6l12 12M18 6 6 18',
  plus: 'M12 5v14M5 12h14',
  up: 'M12 19V5M6 11l6-6 6 6',
  down: 'M6 9.5l6 6 6-6',
  play: 'M7 4.5v15L19.5 12z',
  pulse: 'M2.5 12h4.5l3-7.5 4 15 3-7.5h4.5',
  history: 'M4 12a8 8 0 1 0 2.5-5.8L4 8.5M4 3.5v5h5M12 8v4.5l3 1.5',
  back: 'M19 12H5M11 6l-6 6 6 6',
  retry: 'M20 12a8 8 0 1 1-2.5-5.8L20 8.5M20 3.5v5h-5',
  keyboard: 'M2.5 6h19v12h-19zM7 10h.01M12 10h.01M17 10h.01M8 14h8',
  leave: 'M10 4H4v16h6M9 12h12M17 8l4 4-4 4',
  expand: 'M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5',
};
export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
