# One remedy for each kind of noise. See docs/guides/noise.md.
#
#   export SLACK_URL=https://hooks.slack.com/services/...
#   tocsin start --config-file examples/noise.yaml

cluster-name: Production
external-url: http://localhost:9000

checks:
  change-threshold: 1m
  check:
    # Load comes and goes, so it must stay high for longer.
    load: { change-threshold: 10m }
  blacklist:
    # Nobody needs to hear of the build machines.
    nodes: ['^build-']

services:
  # One alert for the service, and only when fewer than two instances pass.
  web: { minHealthy: 2 }

inhibit:
  # While the database is down, the services that are tagged as needing it stay quiet.
  database-down:
    source: { service: postgres, status: critical }
    target: { tag: needs-postgres }
    equal: [datacenter]

windows:
  # For a recurring silence: tocsin silence add service=postgres check=lag --during backup
  backup: { from: '02:00', to: '03:00', timezone: Europe/Berlin }

notifiers:
  slack:
    enabled: true
    url: ${env:SLACK_URL}

notif-profiles:
  # One message for each service, however many of its checks fail.
  by-service:
    NotifList: [slack]
    Group: { By: [service] }
    Interval: 4h
  default:
    NotifList: [slack]
    Interval: 4h

routes:
  # A node's own checks have no service and little in common, so they are left out of the groups.
  - name: services
    match: { service: { present: true } }
    profile: by-service
