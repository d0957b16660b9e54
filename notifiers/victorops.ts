import { SECOND } from '../src/lib/duration.js';
import { defineNotifier, type ContextOf } from './contract.js';
import { incidentKey, linkToAll } from './kit/alerts.js';
import { replyError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES } from './kit/settings.js';
import { truncate } from './kit/text.js';

const FIELD_LIMIT = 1024;
const MESSAGE_TYPES = { critical: 'CRITICAL', warning: 'WARNING', passing: 'RECOVERY' };

const settings = {
  'api-key': { required: true, secret: true, description: 'The key of the REST integration.' },
  'routing-key': { required: true, description: 'The routing key, which picks the escalation policy.' },
  'api-url': apiUrl('https://alert.victorops.com'),
  ...MESSAGE_TEMPLATES,
} as const;

export const victorops = defineNotifier({
  description: 'Opens and resolves incidents in Splunk On-Call, formerly VictorOps.',
  settings,
  incident: true,
  addressedBy: ['api-key', 'routing-key', 'api-url'],
  quota: (values) => quotaBy([values['api-url'], values['api-key']]),
  send: (context) => post(context, MESSAGE_TYPES[context.item.alert.status]),
  acknowledge: (context) => post(context, 'ACKNOWLEDGEMENT'),
});

async function post(context: ContextOf<typeof settings>, messageType: string): Promise<string> {
  const { settings, notification, item } = context;
  const { alert } = item;
  const keys = [settings['api-key'], settings['routing-key']].map(encodeURIComponent).join('/');
  const field = (text: string) => truncate(text, FIELD_LIMIT) || undefined;
  const reply = await context.http({
    url: joinUrl(settings['api-url'], `integrations/generic/20131114/alert/${keys}`),
    json: {
      message_type: messageType,
      entity_id: incidentKey(alert, notification, 512),
      entity_display_name: context.subject(),
      state_message: context.body({ limit: 20_480 }),
      timestamp: Math.floor(item.at / SECOND),
      alert_url: linkToAll(notification),
      // The fields that consul-alerts sent, on which users' rules match.
      monitoring_tool: 'consul',
      host_name: field(alert.node),
      monitor_name: field(alert.check),
      consul_node: field(alert.node),
      consul_service: field(alert.service),
      consul_service_id: field(alert.serviceId),
      consul_check: field(alert.check),
      consul_check_id: field(alert.checkId),
    },
  });
  const { result } = reply.json();
  if (result === 'failure') throw replyError(reply);
  return receipt(reply, result === 'success');
}
