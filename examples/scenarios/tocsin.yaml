checks:
  change-threshold: 1m
notifiers:
  pagerduty:
    enabled: true
    service-key: ${env:PAGERDUTY_KEY}
  slack:
    enabled: true
    url: ${env:SLACK_URL}
notif-profiles:
  default:
    NotifList: [slack]
  dba:
    NotifList: [slack]
    Escalate:
      - After: 10m
        NotifList: [pagerduty]
notif-selection:
  services:
    postgres: dba
