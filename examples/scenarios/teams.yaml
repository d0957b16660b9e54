# Each alert reaches the team that owns it. Run it with: tocsin replay examples/scenarios/teams.yaml
config: ../teams.yaml
events:
  - { at: 0s, node: app-1, service: pay-api, check: http, status: critical }
  - { at: 0s, node: stage-1, service: pay-api, check: http, tags: [staging], status: critical }
  - { at: 0s, node: db-1, check: disk, status: warning }
expect:
  - { paged: payments-pager, about: app-1/pay-api/http, by: 2m }
  - { paged: ops-pager, about: app-1/pay-api/http, after: 15m, by: 17m }
  - { not-paged: [payments-pager, ops-pager], about: stage-1/pay-api/http }
  - { paged: ops-chat, about: db-1/_/disk, by: 2m }
  - { not-paged: ops-pager, about: db-1/_/disk }
