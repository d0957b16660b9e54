import { Button } from './button.js';

const DURATIONS = { '15m': '15 min', '1h': '1 hour', '4h': '4 hours', '1d': '1 day', '7d': '1 week' };

export function DurationButtons(props: {
  disabled: boolean;
  onChoose: (duration: string, words: string) => void;
}) {
  return (
    <div class="spread">
      {Object.entries(DURATIONS).map(([duration, words]) => (
        <Button
          key={duration}
          autofocus={duration === '1h'}
          disabled={props.disabled}
          onClick={() => props.onChoose(duration, words)}
        >
          {words}
        </Button>
      ))}
    </div>
  );
}
