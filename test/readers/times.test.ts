import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { DAY, HOUR, MINUTE, parseDuration, SECOND } from '../../src/lib/duration.js';
import { readTime } from '../../src/lib/time.js';
import { describeIssues, duration } from '../../src/lib/values.js';

describe('durations', () => {
  test.each([
    ['5 min', 5 * MINUTE],
    ['1h 30m', 90 * MINUTE],
    ['1H', HOUR],
    ['1H30M', 90 * MINUTE],
    ['1w', 7 * DAY],
    ['2 Hours, 5 minutes and 1 second', 2 * HOUR + 5 * MINUTE + SECOND],
    ['30\u00a0s\r', 30 * SECOND],
    ['500MS', 500],
    ['PT5M', 5 * MINUTE],
    ['P1DT12H', 36 * HOUR],
    ['1.5h', 90 * MINUTE],
    ['90', 90 * SECOND],
  ])('%j', (text, ms) => expect(parseDuration(text, SECOND)).toBe(ms));

  test.each([
    ['1M', 'minutes or months'],
    ['P1M', 'minutes or months'],
    ['1 month', 'vary in length'],
    ['1,5h', 'comma'],
    ['1:30', 'hours or minutes'],
    ['-5m', 'negative'],
    ['1h 30', 'such as'],
    ['1 500ms', 'such as'],
  ])('%j is refused', (text, cause) => {
    expect(describeIssues(duration(SECOND).safeParse(text).error!)).toContain(cause);
  });
});

describe('times, read in Berlin at 18:30 on 21 December 2026', () => {
  // Threads share their process's zone, so the reader is given one through Intl.
  const { DateTimeFormat } = Intl;
  beforeAll(() => {
    vi.spyOn(Intl, 'DateTimeFormat').mockImplementation(function (locale, options) {
      return new DateTimeFormat(locale, { ...options, timeZone: options?.timeZone ?? 'Europe/Berlin' });
    });
  });
  afterAll(() => void vi.restoreAllMocks());
  const now = Date.parse('2026-12-21T17:30:00Z');
  const read = (text, context = {}) =>
    new Date(readTime(text, '--at', { now, toward: 'past', local: true, ...context })).toISOString();

  test.each([
    '2026-12-21 18:02',
    '2026-12-21T18:02:00',
    '2026/12/21 6:02 PM',
    '2026-12-21T18:02+01:00',
    '2026-12-21T18:02:00 01:00',
    '2026-12-21t17:02:00.000z',
    '2026-12-21 12:02 -0500',
    '2026-12-21 22:32 UTC+5:30',
    '2026-12-21 17:02 Europe/London',
    '2026-12-21 18:02:00.000000001 +0100 CET',
    'Mon, 21 Dec 2026 17:02:00 GMT',
    'Mon Dec 21 17:02:00 UTC 2026',
    'Mon Dec 21 2026 18:02:00 GMT+0100 (Central European Standard Time)',
    'December 21st, 2026 at 6:02pm',
    'today 18:02',
    '18:02 today',
    '18:02',
    '1797872520',
    '1797872520000',
    '28m',
    '28 min ago',
    'last 28m',
    'now-28m',
    '1680',
  ])('%j', (text) => expect(read(text)).toBe('2026-12-21T17:02:00.000Z'));

  test.each([
    ['2026-12-21', {}, '2026-12-20T23:00'],
    ['2026-07-01 12:00', {}, '2026-07-01T10:00'],
    ['yesterday', {}, '2026-12-19T23:00'],
    ['7pm', {}, '2026-12-20T18:00'],
    ['7pm', { after: now - HOUR }, '2026-12-21T18:00'],
    ['9am', { toward: 'future' }, '2026-12-22T08:00'],
    ['09:00:00', { toward: 'future', after: now + DAY }, '2026-12-23T08:00'],
    ['tomorrow noon', { toward: 'future' }, '2026-12-22T11:00'],
    ['2h', { toward: 'future' }, '2026-12-21T19:30'],
  ])('%j with %j', (text, context, time) => expect(read(text, context)).toBe(`${time}:00.000Z`));

  test.each([
    ['01/12/2026', {}, 'either way round'],
    ['1.12.26 18:00', {}, 'either way round'],
    ['last 2', {}, 'needs a unit'],
    ['20261221', {}, 'bare number'],
    ['18', { toward: 'future' }, 'bare number'],
    ['2026-02-30', {}, 'no such date'],
    ['2026-12-21 25:00', {}, 'no such time'],
    ['2026-12-21 18:00 BST', {}, 'Europe/London'],
    ['2026-03-29 02:30', {}, 'skip'],
    ['2026-10-25 02:30', {}, 'twice'],
    ['2026-12-21 18:00', { local: false }, 'no zone'],
    ['1M', {}, 'minutes or months'],
    ['web 2', {}, 'expected a time'],
    ['', {}, 'expected a time'],
  ])('%j with %j is refused', (text, context, cause) => {
    expect(() => read(text, context)).toThrow(new RegExp(`^--at: .*${cause}`));
  });
});
