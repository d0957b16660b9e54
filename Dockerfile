FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN node scripts/prepare.mjs && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
# redis-server is the embedded Redis, for when no TOCSIN_REDIS_URL is set. tini reaps what scripts leave.
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates redis-server tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node -m 700 /data
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/templates templates
COPY --from=build /app/scripts/healthcheck.mjs scripts/
RUN ln -s /app/dist/src/cli/main.js /usr/local/bin/tocsin \
  && ln -s tocsin /usr/local/bin/consul-alerts

ENV NODE_ENV=production TOCSIN_ALERT_ADDR=0.0.0.0:9000 TOCSIN_DATA_DIR=/data
# The health check reads the daemon's address here. /dev/shm can be written in a read-only container too.
ENV TOCSIN_URL_FILE=/dev/shm/tocsin-url
USER node
VOLUME /data
EXPOSE 9000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["node", "/app/scripts/healthcheck.mjs"]
ENTRYPOINT ["tini", "--", "tocsin"]
CMD ["start"]
