# Tocsin watching a Consul agent, and mailing to a catcher. Every port is published on loopback only.
#   Tocsin http://localhost:9000   Consul http://localhost:8500   Mail http://localhost:8025
services:
  tocsin:
    build: .
    command: [start, --watch-checks, --watch-events, --config-file=/etc/tocsin.json]
    environment:
      TOCSIN_REDIS_URL: redis://redis:6379
      TOCSIN_CONSUL_ADDR: consul:8500
      # Requests from the host do not come from the container's loopback, so they need a token.
      TOCSIN_ADMIN_TOKEN: ${TOCSIN_ADMIN_TOKEN:?set it to a secret of your choice}
    configs:
      - { source: tocsin, target: /etc/tocsin.json }
    ports: ['127.0.0.1:9000:9000']
    depends_on:
      redis: { condition: service_healthy }
      consul: { condition: service_started }
      mail: { condition: service_started }
    stop_grace_period: 30s
    restart: unless-stopped

  redis:
    image: redis:7-alpine
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    volumes: ['redis:/data']
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30
    restart: unless-stopped

  consul:
    image: hashicorp/consul:1.20
    command: agent -dev -client=0.0.0.0 -node=consul-1
    ports: ['127.0.0.1:8500:8500']

  mail:
    image: axllent/mailpit:v1.21
    ports: ['127.0.0.1:8025:8025']

configs:
  tocsin:
    content: |
      {
        "notifiers/email/enabled": "true",
        "notifiers/email/url": "mail",
        "notifiers/email/port": "1025",
        "notifiers/email/sender-email": "tocsin@example.com",
        "notifiers/email/receivers": ["on-call@example.com"]
      }

volumes:
  redis:
