# The one image of every service in docker-compose.yml but the broker.

FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY agents agents
COPY scenarios scenarios
# No service draws figures or exports, and the libraries for that are a large part of the whole.
RUN python -m venv --without-pip /opt/peerwatch \
    && pip --python /opt/peerwatch/bin/python install --no-cache-dir . \
    && pip --python /opt/peerwatch/bin/python uninstall --yes \
        foxglove-sdk matplotlib contourpy fonttools kiwisolver pillow

FROM python:3.11-slim
COPY --from=build /opt/peerwatch /opt/peerwatch
# 1883 is the user of Mosquitto's image, which has to read /access. A new volume takes its owner from these folders.
RUN useradd --uid 1883 --user-group --no-create-home --home-dir /tmp peerwatch \
    && install -d -o 1883 -g 1883 -m 700 /access /credentials \
        /credentials/world /credentials/robots /credentials/guests /credentials/observer
ENV PATH=/opt/peerwatch/bin:$PATH
USER 1883:1883
WORKDIR /tmp
ENTRYPOINT ["peerwatch"]
CMD ["--help"]
