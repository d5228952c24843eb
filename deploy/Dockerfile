# For amd64 and arm64. From the root of the repository:
#
#   docker build -f deploy/Dockerfile -t otnode:2.0.0 .
#
# The image contains quadprog, which is GPL-2.0-or-later.
FROM python:3.12-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY otnode otnode
# Every dependency has a wheel for both architectures, so there is no compiler and none may be needed.
RUN python -m venv --without-pip /opt/otnode \
    && pip wheel --no-cache-dir --no-deps --wheel-dir /wheels . \
    && wheel="$(find /wheels -name '*.whl')" \
    && python -m pip --python /opt/otnode/bin/python install --no-cache-dir --only-binary :all: "${wheel}[monitor]"

FROM python:3.12-slim-bookworm
COPY --from=build /opt/otnode /opt/otnode
RUN install -d -o 10001 -g 10001 /var/lib/otnode
ENV PATH=/opt/otnode/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/otnode
EXPOSE 7000 7001 8080
ENTRYPOINT ["otnode"]
CMD ["--help"]
