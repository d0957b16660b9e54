name: A database outage that nobody takes wakes somebody, and a blip does not
config: tocsin.yaml
events:
  - { at: 0s, node: db-1, service: postgres, check: replication, status: critical }
  - { at: 0s, node: db-2, service: postgres, check: replication, status: critical }
  - { at: 2m, node: web-1, check: disk, status: warning, for: 20s }
  - { at: 5m, acknowledge: db-2/postgres/replication }
expect:
  - { paged: slack, about: db-1/postgres/replication, by: 2m }
  - { paged: pagerduty, about: db-1/postgres/replication, after: 10m, by: 12m }
  - { not-paged: pagerduty, about: db-2/postgres/replication }
  - { not-paged: anyone, about: web-1/_/disk }
