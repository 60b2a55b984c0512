FROM rust:1.95-slim-trixie AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package keystead --bin keystead

FROM debian:trixie-slim
# PostgreSQL is for the built-in database. Its major version is named because a volume's data needs the same one.
# Git and SSH fetch releases from version control. nss_wrapper lets initdb run under a user id that has no name, and
# such a user has the group root.
RUN export DEBIAN_FRONTEND=noninteractive \
    && apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates git libnss-wrapper openssh-client postgresql-common \
    && echo 'create_main_cluster = false' >> /etc/postgresql-common/createcluster.conf \
    && apt-get install --yes --no-install-recommends postgresql-17 \
    && rm -rf /var/lib/apt/lists/* /etc/ssl/private/ssl-cert-snakeoil.key \
    && groupadd --gid 10001 keystead \
    && useradd --uid 10001 --gid keystead --home-dir /var/lib/keystead --shell /usr/sbin/nologin keystead \
    && install --directory --owner keystead --group root --mode 0770 /var/lib/keystead
COPY --from=build /source/target/release/keystead /usr/local/bin/keystead

# PORT rather than KEYSTEAD_LISTEN, which would win over the port that a platform sets.
ENV KEYSTEAD_DATA_DIR=/var/lib/keystead \
    PORT=8080
USER 10001:10001
VOLUME /var/lib/keystead
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=6s --start-period=60s CMD ["keystead", "health"]
ENTRYPOINT ["keystead"]
CMD ["serve"]
