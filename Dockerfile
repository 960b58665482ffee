# docker build --tag ipp-gateway .
# docker build --tag ipp-gateway:drivers --target drivers .
# docs/deployment.md says how to run it.

# Debian 12, or another base with apt, Debian's package names and Python 3.11 or later.
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
ARG DEBIAN_FRONTEND=noninteractive
# pycups is the one dependency that is compiled.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ca-certificates gcc libc6-dev libcups2-dev python3-dev python3-venv
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE app.py ./
COPY backends backends
COPY gateway gateway
RUN /usr/bin/python3 -m venv /opt/ipp-gateway \
    && /opt/ipp-gateway/bin/pip install --no-cache-dir --constraint requirements.lock \
        '.[cups,postgres]' \
    && /opt/ipp-gateway/bin/pip uninstall --yes pip setuptools

FROM ${BASE_IMAGE} AS gateway
ARG DEBIAN_FRONTEND=noninteractive
# More Debian packages, such as "fonts-noto-core printer-driver-escpr".
ARG EXTRA_PACKAGES=
# cups is here for cupsfilter, which runs a PPD's driver; cupsd is never started. Its installation
# makes a private key, which must not be shared by everyone who has the image.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ca-certificates python3 tini util-linux \
        cups cups-filters-core-drivers ghostscript poppler-utils \
        libpangocairo-1.0-0 fonts-dejavu-core fonts-urw-base35 ${EXTRA_PACKAGES} \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* /etc/ssl/private/* /etc/ssl/certs/ssl-cert-snakeoil.pem \
    && find / -xdev -type f -perm /6000 -exec chmod ug-s {} + \
    && groupadd --gid 10631 ipp-gateway \
    && useradd --uid 10631 --gid 10631 --no-log-init --home-dir /var/lib/ipp-gateway \
        --shell /usr/sbin/nologin ipp-gateway \
    && install -d -o ipp-gateway -g ipp-gateway -m 0700 /var/lib/ipp-gateway \
    && install -d -o ipp-gateway -g ipp-gateway -m 0755 /run/ipp-gateway
COPY --from=build /opt/ipp-gateway /opt/ipp-gateway
COPY deploy/healthcheck.py /opt/ipp-gateway/healthcheck.py

ENV PATH=/opt/ipp-gateway/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    LANG=C.UTF-8 \
    IPP_GATEWAY_LISTEN=0.0.0.0:8631 \
    IPP_GATEWAY_STATE_DIR=/var/lib/ipp-gateway
# By number, so that Kubernetes can tell that it is not root.
USER 10631:10631
VOLUME /var/lib/ipp-gateway
EXPOSE 8631
HEALTHCHECK --interval=30s --timeout=15s --start-period=30s \
    CMD ["python", "/opt/ipp-gateway/healthcheck.py"]
# tini reaps what a killed converter or worker leaves behind, and passes SIGTERM on.
ENTRYPOINT ["tini", "--", "ipp-gateway"]
CMD ["serve"]

# The same, with the common free printer drivers and with fonts for Chinese, Japanese and Korean.
FROM gateway AS drivers
ARG DEBIAN_FRONTEND=noninteractive
USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        printer-driver-brlaser printer-driver-dymo printer-driver-foo2zjs \
        printer-driver-gutenprint printer-driver-hpcups printer-driver-splix fonts-noto-cjk \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* \
    && find / -xdev -type f -perm /6000 -exec chmod ug-s {} +
USER 10631:10631

# The last stage is the one that is built without --target.
FROM gateway
