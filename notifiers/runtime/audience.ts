const FOR_PROGRAMS = new Set([
  'awssns',
  'custom',
  'http-endpoint',
  'influxdb',
  'log',
  'plugin',
  'stdout',
  'webhook',
]);

/** What a program reads keeps its shape from one version to the next. The other types write for people. */
export function feedsPrograms(type: string): boolean {
  return FOR_PROGRAMS.has(type);
}
