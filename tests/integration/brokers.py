"""A private, real broker of either kind, each with the accounts and access rules that peerwatch generates."""

import getpass
import socket
import subprocess
import time

import aiomqtt

from peerwatch.brokers import accounts, mosquitto
from peerwatch.brokers.address import Address, client_id
from peerwatch.brokers.embedded import EmbeddedBroker
from peerwatch.brokers.listener import LOOPBACK, Listener
from tests.support import program

KINDS = ("nats", "mosquitto")
PATIENCE = 60


def free_port():
    with socket.create_server((LOOPBACK, 0)) as holder:
        return holder.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.02)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Mosquitto:
    """Runs from a configuration file, and is used like an EmbeddedBroker."""

    def __init__(self, configuration, address, credentials):
        self.address, self.credentials = address, credentials
        self._command = [program("mosquitto"), "-c", str(configuration)]
        self._log = configuration.with_name("mosquitto.log")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def pid(self):
        return self._server.pid

    def start(self):
        with self._log.open("ab") as log:
            self._server = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_until(lambda: is_listening(self.address.port) or self._server.poll() is not None, "Mosquitto")
        assert self._server.poll() is None, self._log.read_text()

    def stop(self):
        self._server.kill()
        self._server.wait()


def private_broker(kind, folder, fleets, tls=None):
    """A context manager with `address`, `credentials`, `pid`, `stop` and `start`. `fleets` maps names to ids."""
    credentials = folder / "credentials"
    for fleet, robots in fleets.items():
        accounts.enrol(credentials, fleet, robots)
    if kind == "nats":
        return EmbeddedBroker(*next(iter(fleets.items())), credentials=credentials, tls=tls)
    listener = Listener(port=free_port(), tls=tls)
    mosquitto.write_files(folder / "mosquitto", listener, accounts.passwords(credentials))
    return Mosquitto(folder / "mosquitto" / mosquitto.CONFIGURATION, listener.address, credentials)


def client(address, **options):
    """A bare MQTT client, which has none of the fleet's manners."""
    options = {"identifier": client_id(), "tls_context": address.tls_context(), "timeout": PATIENCE, **options}
    return aiomqtt.Client(address.host, address.port, username=address.username, password=address.password, **options)


def open_mosquitto(folder, *lines):
    """Somebody else's. With no more lines for its configuration, anybody may use it."""
    address, path = Address(LOOPBACK, free_port()), folder / "mosquitto.conf"
    settings = [f"listener {address.port} {LOOPBACK}", f"user {getpass.getuser()}", "set_tcp_nodelay true"]
    path.write_text("\n".join([*settings, *(lines or ["allow_anonymous true"]), ""]))
    return Mosquitto(path, address, None)
