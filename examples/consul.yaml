# Follows a Consul cluster, and tells a Slack channel what fails. See docs/guides/consul.md.
#
#   export SLACK_URL=https://hooks.slack.com/services/...
#   tocsin start --config-file examples/consul.yaml

# Consul's address and token come from CONSUL_HTTP_ADDR and CONSUL_HTTP_TOKEN, as they do for the consul command.
watch-checks: true

# Names this install in each message.
cluster-name: Production
# Messages link to the dashboard at this address.
external-url: http://localhost:9000

checks:
  # A failure or a recovery must last this long before anybody hears of it.
  change-threshold: 30s

notifiers:
  slack:
    enabled: true
    url: ${env:SLACK_URL}

notif-profiles:
  default:
    NotifList: [slack]
    # Remind the channel until the alert recovers or somebody acknowledges it.
    Interval: 1h
