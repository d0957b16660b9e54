import type { Notifier } from './contract.js';
import { apprise } from './apprise.js';
import { awssns } from './awssns.js';
import { custom } from './custom.js';
import { discord } from './discord.js';
import { email } from './email.js';
import { hipchat } from './hipchat.js';
import { httpEndpoint } from './http-endpoint.js';
import { ilert } from './ilert.js';
import { influxdb } from './influxdb.js';
import { jsm } from './jsm.js';
import { log } from './log.js';
import { mattermost } from './mattermost.js';
import { mattermostWebhook } from './mattermost-webhook.js';
import { ntfy } from './ntfy.js';
import { opsgenie } from './opsgenie.js';
import { pagerduty } from './pagerduty.js';
import { pushover } from './pushover.js';
import { slack } from './slack.js';
import { stdout } from './stdout.js';
import { teams } from './teams.js';
import { telegram } from './telegram.js';
import { twilio } from './twilio.js';
import { victorops } from './victorops.js';
import { webhook } from './webhook.js';

/** The built-in notifiers, by type. */
export const NOTIFIERS: ReadonlyMap<string, Notifier> = new Map(
  Object.entries({
    apprise,
    awssns,
    custom,
    discord,
    email,
    hipchat,
    'http-endpoint': httpEndpoint,
    ilert,
    influxdb,
    jsm,
    log,
    mattermost,
    'mattermost-webhook': mattermostWebhook,
    ntfy,
    opsgenie,
    pagerduty,
    pushover,
    slack,
    stdout,
    teams,
    telegram,
    twilio,
    victorops,
    webhook,
  }),
);
