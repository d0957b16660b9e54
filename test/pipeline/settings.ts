export const only = (...notifiers: string[]) => ({
  NotifList: Object.fromEntries(notifiers.map((name) => [name, true])),
});

export const pagerDutySettings = ({ url }: { url: string }) => ({
  'notifiers/pagerduty/enabled': true,
  'notifiers/pagerduty/service-key': '0123456789abcdef0123456789abcdef',
  'notifiers/pagerduty/api-url': url,
});
