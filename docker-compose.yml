# docker compose up fleet            a broker, a world, the robots, and a viewer on http://127.0.0.1:8000
# docker compose run --rm intruder   adds a malicious robot
# docker compose run --rm watch      shows the traffic
# PEERWATCH_SCENARIO names another scenario: a shipped one, or a file in scenarios/. See docs/compose.md.
name: peerwatch

x-scenario: &scenario ${PEERWATCH_SCENARIO:-endless-highway}

x-confined: &confined
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # which rotates its files

# A clone made under umask 077 is closed to the containers' user. The image has the scenarios that it was built with.
x-in-scenarios: &in-scenarios |
  cd /scenarios 2>/dev/null || echo "warning: using the image's scenarios; for yours, run: chmod -R a+rX scenarios" >&2
  exec "$$0" "$$@"

x-peerwatch: &peerwatch
  <<: *confined
  build: .
  environment:
    PEERWATCH_BROKER: mqtt://broker:1883
    PEERWATCH_CREDENTIALS: /credentials

x-patient: &patient
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 60s

x-roster-check: &roster-check
  <<: *patient
  test: [CMD, python, -m, peerwatch.cli.health]

services:
  # Runs first and ends. It makes the passwords that are missing, and Mosquitto's access rules.
  credentials:
    <<: *peerwatch
    # Compose shows only this service's exit status, so a wrong scenario is left for `fleet` to report.
    entrypoint: [sh, -c, *in-scenarios, sh, -c, 'peerwatch "$$@" || peerwatch broker --mosquitto /access', sh]
    command: [broker, *scenario, --mosquitto, /access]
    network_mode: none
    volumes:
      - ./scenarios:/scenarios:ro,z
      - access:/access
      - world:/credentials/world
      - robots:/credentials/robots
      - guests:/credentials/guests
      - observer:/credentials/observer

  broker:
    <<: *confined
    build: broker
    restart: on-failure
    ports: ["127.0.0.1:${PEERWATCH_MQTT_PORT:-1883}:1883"]
    volumes:
      - access:/access:ro
    depends_on:
      # Mosquitto reads its accounts as it starts, and another scenario may bring new ones.
      credentials: { condition: service_completed_successfully, restart: true }
    healthcheck:
      <<: *patient
      interval: 3s
      # It holds no password, so it is healthy when it answers 5, "not authorised".
      test: [CMD-SHELL, "mosquitto_sub -V 311 -h 127.0.0.1 -p 1883 -t health -W 3; test $$? = 5"]

  world:
    <<: *peerwatch
    entrypoint: [sh, -c, *in-scenarios, peerwatch]
    command: [world, *scenario, --realtime]
    volumes:
      - ./scenarios:/scenarios:ro,z
      - world:/credentials/world:ro
    depends_on:
      broker: { condition: service_healthy }
    healthcheck: *roster-check

  fleet:
    <<: *peerwatch
    entrypoint: [sh, -c, *in-scenarios, peerwatch]
    command: [fleet, *scenario]
    volumes:
      - ./scenarios:/scenarios:ro,z
      - robots:/credentials/robots:ro
    depends_on:
      world: { condition: service_started }
      viewer: { condition: service_started, required: false }
    healthcheck: *roster-check

  viewer:
    <<: *peerwatch
    command: [view, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:${PEERWATCH_VIEWER_PORT:-8000}:8000"]
    volumes:
      - observer:/credentials/observer:ro
    depends_on:
      broker: { condition: service_healthy }
    healthcheck:
      <<: *patient
      # Past any proxy, which Docker may name in every container's environment.
      test: [CMD, python, -c, "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8000/')"]

  # These two depend on nothing, so that running them never restarts the fleet. Arguments go after the service's name.
  intruder:
    <<: *peerwatch
    profiles: [tools]
    entrypoint: [sh, -c, *in-scenarios, peerwatch, inject]
    volumes:
      - ./scenarios:/scenarios:ro,z
      - ./examples/attacks:/attacks:ro,z  # for --script /attacks/sly_hog.py
      - guests:/credentials/guests:ro

  watch:
    <<: *peerwatch
    profiles: [tools]
    entrypoint: [peerwatch, watch]
    volumes:
      - observer:/credentials/observer:ro

volumes:
  access:
  world:
  robots:
  guests:
  observer:
