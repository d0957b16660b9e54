import { alertApi } from './opsgenie.js';

export const jsm = alertApi(
  'Opens and closes alerts in Jira Service Management.',
  'https://api.atlassian.com/jsm/ops/integration',
);
