# Debian and not Alpine: DuckDB's extensions and the built-in Postgres need glibc.
ARG NODE_IMAGE=node:24-bookworm-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /opt/perigee
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY nest-cli.json tsconfig.json tsconfig.build.json ./
COPY scripts/setup.js scripts/
COPY deploy/build.sh deploy/
COPY apps apps
COPY libs libs
RUN sh deploy/build.sh

FROM ${NODE_IMAGE} AS extensions
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates python3-pip
# Must match the version of @duckdb/node-api in package.json.
ARG DUCKDB_VERSION=1.5.5
ARG EXTENSIONS="avro aws azure delta ducklake httpfs iceberg postgres-scanner"
RUN python3 -m pip install --no-cache-dir --no-deps --only-binary :all: --target /wheels \
    $(printf "duckdb-extension-%s==${DUCKDB_VERSION} " ${EXTENSIONS})
COPY deploy/image/arrange-extensions.sh /
RUN sh /arrange-extensions.sh /wheels /extensions

FROM ${NODE_IMAGE}
# The link is for the Azure extension, which looks for CA certificates where Red Hat keeps them.
# The user needs a name, or the built-in Postgres will not start.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates tini \
 && rm -rf /var/lib/apt/lists/* \
 && mkdir -p /etc/pki/tls/certs \
 && ln -s /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt \
 && groupadd --gid 10001 perigee \
 && useradd --uid 10001 --gid 10001 --home-dir /var/lib/perigee --shell /usr/sbin/nologin perigee \
 && install -d -o 10001 -g 10001 -m 0700 /var/lib/perigee \
 && ln -s /opt/perigee/dist/apps/cli/src/main.cjs /usr/local/bin/perigee
WORKDIR /opt/perigee
COPY --from=extensions /extensions extensions
COPY --from=build /opt/perigee/node_modules node_modules
COPY --from=build /opt/perigee/dist dist
COPY package.json LICENSE deploy/image/health.js ./

ENV NODE_ENV=production \
    HOME=/var/lib/perigee \
    PERIGEE_HOST=0.0.0.0 \
    PERIGEE_DATA_DIR=/var/lib/perigee \
    PERIGEE_EXTENSION_DIR=/opt/perigee/extensions
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
WORKDIR /var/lib/perigee
# All that the server writes is in these two.
VOLUME ["/var/lib/perigee", "/tmp"]
EXPOSE 8012 7688 8815
HEALTHCHECK --interval=10s --timeout=5s --start-period=10m CMD ["node", "/opt/perigee/health.js", "/readyz"]
# tini reaps the orphaned processes of a crashed Postgres. It signals the server alone, which stops Postgres last.
ENTRYPOINT ["tini", "--", "perigee"]
CMD ["serve"]
