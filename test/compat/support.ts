/** A notifier's settings as keys. */
export const under = (notifier: string, settings: object) =>
  Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [`notifiers/${notifier}/${name}`, value]),
  );
