# Mosquitto for a fleet. It expects `passwords` and `acl` in /access, where `peerwatch broker --mosquitto` writes them.

FROM eclipse-mosquitto:2.0
# A copy keeps its mode, which in a clone made under umask 077 lets only the owner read it.
COPY --chown=1883:1883 mosquitto.conf /mosquitto/config/mosquitto.conf
USER 1883:1883
ENTRYPOINT ["mosquitto"]
CMD ["-c", "/mosquitto/config/mosquitto.conf"]
