# Watches a website, its certificate and a nightly job, and pages a phone. See docs/guides/website-and-cron.md.
#
#   export NTFY_TOPIC=a-name-that-is-hard-to-guess
#   tocsin start --config-file examples/website-and-cron.yaml

cluster-name: Shop
external-url: http://localhost:9000

probes:
  shop:
    http: https://shop.example.com
    interval: 15s
    response_time_warning: 3s

  # The certificate has a probe of its own, so that acknowledging its expiry does not cover an outage.
  shop-certificate:
    http: https://shop.example.com
    interval: 1h
    failing_interval: 30s
    cert_days_warning: 21
    cert_days_critical: 7

  # The job reports to Tocsin. It runs every 24 hours, and may be one hour late.
  nightly-export:
    name: Nightly export
    ttl: 25h

inhibit:
  # While the site is down, the certificate's probe fails too, and has nothing to add.
  site-down:
    source: { checkId: shop, status: critical }
    target: { checkId: shop-certificate }

checks:
  check:
    # A job fails only once, so there is no blip to wait out.
    nightly-export: { change-threshold: 0s }

notifiers:
  ntfy:
    enabled: true
    topic: ${env:NTFY_TOPIC}

notif-profiles:
  default:
    NotifList: [ntfy]
    Interval: 4h
