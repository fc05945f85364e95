ARG PYTHON_RELEASE=3.11

FROM rust:1.95-slim-bookworm AS rust

# With a C compiler, because faust-streaming has no wheel for arm64.
FROM python:${PYTHON_RELEASE}-bookworm AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1 \
    RUSTUP_HOME=/usr/local/rustup CARGO_HOME=/usr/local/cargo PATH=/usr/local/cargo/bin:${PATH}
COPY --from=rust /usr/local/rustup /usr/local/rustup
COPY --from=rust /usr/local/cargo /usr/local/cargo
WORKDIR /source
COPY requirements-image.txt ./
RUN python -m venv --without-pip /opt/streamcpn \
    && pip --python /opt/streamcpn/bin/python install --no-deps --requirement requirements-image.txt
COPY pyproject.toml README.md LICENSE ./
COPY native native
COPY streamcpn streamcpn
COPY topologies topologies
RUN pip wheel --no-deps --wheel-dir dist . ./native \
    && pip --python /opt/streamcpn/bin/python install --no-deps dist/*.whl \
    && pip --python /opt/streamcpn/bin/python check

FROM python:${PYTHON_RELEASE}-slim-bookworm
LABEL org.opencontainers.image.title="StreamCPN" \
      org.opencontainers.image.licenses="Apache-2.0"
RUN install --directory --owner 10001 --group 10001 /var/lib/streamcpn
COPY --from=build /opt/streamcpn /opt/streamcpn
ENV PATH=/opt/streamcpn/bin:${PATH} \
    PYTHONUNBUFFERED=1 \
    STREAMCPN_DATA_DIR=/var/lib/streamcpn
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/streamcpn
ENTRYPOINT ["streamcpn"]
CMD ["--help"]
