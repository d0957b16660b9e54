# Alerts about Tocsin itself, for a scrape job named tocsin. Send them by a way that does not pass through Tocsin.
groups:
  - name: tocsin
    rules:
      - alert: TocsinDown
        expr: absent(up{job="tocsin"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No instance of Tocsin answers.
      - alert: TocsinCannotReachRedis
        expr: tocsin_redis_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach Redis, so it takes no input and sends nothing.'
      - alert: TocsinCannotPage
        expr: tocsin_can_page == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'Something keeps {{ $labels.instance }} from paging. `tocsin status` says what.'
      - alert: TocsinAlertsUnreached
        expr: max(tocsin_unreached_alerts) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $value }} confirmed failures have reached no person.'
      - alert: TocsinSourceUnreadable
        expr: min by (source) (tocsin_source_up) == 0 or max by (source) (tocsin_source_age_seconds) > 120
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Tocsin cannot read {{ $labels.source }} in full, so failures there may go unseen.
      - alert: TocsinDeliveriesStuck
        expr: max by (notifier) (tocsin_oldest_waiting_delivery_seconds) > 300
        labels: { severity: critical }
        annotations:
          summary: A delivery to {{ $labels.notifier }} has waited {{ $value | humanizeDuration }}.
      - alert: TocsinDeadLetters
        expr: max by (notifier) (tocsin_dead_letters) > 0
        labels: { severity: critical }
        annotations:
          summary: Deliveries to {{ $labels.notifier }} were given up. Run `tocsin deliveries --state dead`.
      - alert: TocsinNotifierDown
        expr: min by (notifier) (tocsin_notifier_up) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.notifier }} fails or lacks a setting. Run `tocsin status`.'
      - alert: TocsinSendsFailing
        expr: |
          sum by (notifier) (rate(tocsin_sends_total{result!="delivered"}[15m]))
            / sum by (notifier) (rate(tocsin_sends_total[15m])) > 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Most sends to {{ $labels.notifier }} fail.
      - alert: TocsinDeliveriesSlow
        expr: histogram_quantile(0.9, sum by (notifier, le) (rate(tocsin_delivery_latency_seconds_bucket[15m]))) > 60
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: One delivery in ten to {{ $labels.notifier }} takes over a minute.
