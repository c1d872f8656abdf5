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

x-peerwatch: &peerwatch
  <<: *confined
  build: .
  working_dir: /scenarios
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
    command: [broker, *scenario, --mosquitto, /access]
    network_mode: none
    volumes:
      - ./scenarios:/scenarios:ro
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
    command: [world, *scenario, --realtime]
    volumes:
      - ./scenarios:/scenarios:ro
      - world:/credentials/world:ro
    depends_on:
      broker: { condition: service_healthy }
    healthcheck: *roster-check

  fleet:
    <<: *peerwatch
    command: [fleet, *scenario]
    volumes:
      - ./scenarios:/scenarios:ro
      - robots:/credentials/robots:ro
    depends_on:
      world: { condition: service_started }
      viewer: { condition: service_started, required: false }
    healthcheck: *roster-check

  viewer:
    <<: *peerwatch
    command: [view, --host, 0.0.0.0, --port, "8000"]
    working_dir: /tmp
    ports: ["127.0.0.1:${PEERWATCH_VIEWER_PORT:-8000}:8000"]
    volumes:
      - observer:/credentials/observer:ro
    depends_on:
      broker: { condition: service_healthy }
    healthcheck:
      <<: *patient
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/')"]

  # These two depend on nothing, so that running them never restarts the fleet. Arguments go after the service's name.
  intruder:
    <<: *peerwatch
    profiles: [tools]
    entrypoint: [peerwatch, inject]
    volumes:
      - ./scenarios:/scenarios:ro
      - ./examples/attacks:/attacks:ro  # for --script /attacks/sly_hog.py
      - guests:/credentials/guests:ro

  watch:
    <<: *peerwatch
    profiles: [tools]
    entrypoint: [peerwatch, watch]
    working_dir: /tmp
    volumes:
      - observer:/credentials/observer:ro

volumes:
  access:
  world:
  robots:
  guests:
  observer:
