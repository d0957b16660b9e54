# /etc/tocsin/tocsin.yaml. Its secrets are in tocsin.env, so it can be kept in git. See docs/guides/production.md.

# Only the proxy and this machine's users can connect.
alert-addr: 127.0.0.1:9000
# Without this, the status routes list every check and its output to anybody.
private-status: true
# To follow Consul, add:
# watch-checks: true

cluster-name: Production
external-url: https://tocsin.example.com
time-zone: UTC

heartbeat:
  # A service elsewhere that pages you when these requests stop.
  url: ${env:HEARTBEAT_URL}

notifiers:
  # It would append to a file in /tmp, and Tocsin's own log already has a line for every alert.
  log:
    enabled: false
  pagerduty:
    enabled: true
    service-key: ${env:PAGERDUTY_KEY}
  slack:
    enabled: true
    url: ${env:SLACK_URL}

notif-profiles:
  default:
    # With two notifiers, each can tell you that the other is failing.
    NotifList: [pagerduty, slack]
    Interval: 1h
    # An alert that was acknowledged and then forgotten pages again.
    AckTimeout: 4h
