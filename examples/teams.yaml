# Sends each alert to the team that owns it. See docs/guides/teams.md.
#
#   export OPS_SLACK_URL=... OPS_PAGERDUTY_KEY=... PAYMENTS_SLACK_URL=... PAYMENTS_PAGERDUTY_KEY=...
#   tocsin start --config-file examples/teams.yaml

cluster-name: Production
external-url: http://localhost:9000

# Where messages can go.
notifiers:
  ops-chat:
    type: slack
    enabled: true
    url: ${env:OPS_SLACK_URL}
  ops-pager:
    type: pagerduty
    enabled: true
    service-key: ${env:OPS_PAGERDUTY_KEY}
  payments-chat:
    type: slack
    enabled: true
    url: ${env:PAYMENTS_SLACK_URL}
  payments-pager:
    type: pagerduty
    enabled: true
    service-key: ${env:PAYMENTS_PAGERDUTY_KEY}

# Who is told, and what happens when they do not answer.
notif-profiles:
  payments:
    NotifList: [payments-chat, payments-pager]
    Escalate: [{ After: 15m, NotifList: [ops-pager] }]
    Fallback: [ops-pager]
  payments-quiet:
    NotifList: [payments-chat]
  ops-quiet:
    NotifList: [ops-chat]
  # Takes every alert that no route claims.
  default:
    NotifList: [ops-chat, ops-pager]

# Which alert gets which profile. The first route that matches wins.
routes:
  - name: staging
    match: { tag: staging }
    profile: ops-quiet
  - name: payments, critical
    match: { service: { prefix: pay- }, status: critical }
    profile: payments
  - name: payments, warning
    match: { service: { prefix: pay- } }
    profile: payments-quiet
  - name: other warnings
    match: { status: warning }
    profile: ops-quiet
