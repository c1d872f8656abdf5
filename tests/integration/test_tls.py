"""mqtts://, on both brokers, with certificates from an authority that the tests make."""

import re
import socket
import ssl
import subprocess
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest
import trustme

from peerwatch.brokers.access import Access
from peerwatch.brokers.listener import Tls
from peerwatch.errors import RunError
from peerwatch.mqtt.connection import Connection
from peerwatch.scenario.scenario_file import load_scenario
from tests.integration.brokers import KINDS, PATIENCE, private_broker
from tests.support import PEERWATCH, ROOT, peerwatch, program

ROBOTS = [robot.id for robot in load_scenario("hog-chain").robots]


def certify(folder, name):
    authority = trustme.CA()
    issued, tls = authority.issue_cert(name), Tls(folder / "broker.pem", folder / "broker.key")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(tls.certificate)
    issued.private_key_pem.write_to_path(tls.key)
    return tls


@pytest.fixture(scope="module", params=KINDS)
def broker(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    trustme.CA().cert_pem.write_to_path(folder / "other.pem")
    with private_broker(request.param, folder, {"main": ROBOTS}, certify(folder, "127.0.0.1")) as running:
        yield running


def use(broker, *command, host="127.0.0.1", status=0):
    url = f"mqtts://{host}:{broker.address.port}"
    return peerwatch(
        *command, "--broker", url, "--credentials", "credentials", cwd=broker.credentials.parent, status=status
    )


def test_a_fleet_runs_over_tls(broker):
    assert "car 1 stayed in lane 1" in use(broker, "run", "hog-chain", "--periods", 3, "--ca", "ca.pem").stdout


@pytest.mark.parametrize(
    ("authority", "host", "cause"),
    [
        ([], "127.0.0.1", "issuer.*name its authority with --ca"),
        (["--ca", "other.pem"], "127.0.0.1", "issuer.*not signed by the authority in .*other.pem"),
        (["--ca", "ca.pem"], "localhost", "mismatch.*subjectAltName must hold localhost"),
    ],
)
def test_a_broker_that_cannot_prove_its_name_is_not_trusted(broker, authority, host, cause):
    last = use(broker, "watch", *authority, host=host, status=1).stderr.splitlines()[-1]
    assert re.search(f"the certificate of the broker at mqtts://{host}:.* is not trusted.*{cause}", last)


MOSQUITTOS_RECIPE = """
openssl req -new -x509 -days 9 -extensions v3_ca -keyout ca.key -out ca.pem -noenc -subj /CN=authority
openssl req -out broker.csr -newkey rsa:2048 -keyout broker.key -new -noenc -subj /CN=localhost
openssl x509 -req -in broker.csr -CA ca.pem -CAkey ca.key -CAcreateserial -out broker.pem -days 9
"""


async def connect_as_python_3_13_does(kind, folder, recipe, host, monkeypatch):
    def strict(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    recipe = recipe.replace("openssl ", f"{program('openssl')} ")
    subprocess.run(["sh", "-ec", recipe], cwd=folder, check=True, capture_output=True)  # noqa: ASYNC221
    with private_broker(kind, folder, {"main": []}, Tls(folder / "broker.pem", folder / "broker.key")) as running:
        access = Access(replace(running.address, host=host, ca=folder / "ca.pem"), "main", running.credentials)
        async with Connection(access, "observer", lambda: None) as connection:
            return connection.is_up


@pytest.mark.parametrize("kind", KINDS)
async def test_the_recipe_in_the_docs_satisfies_the_strictest_python(kind, tmp_path, monkeypatch):
    [recipe] = re.findall(r"```sh\n(openssl.*?)```", (ROOT / "docs/security.md").read_text("utf-8"), re.DOTALL)
    assert await connect_as_python_3_13_does(kind, tmp_path, recipe, "127.0.0.1", monkeypatch)


async def test_certificates_from_mosquittos_recipe_are_refused_with_the_cause(tmp_path, monkeypatch):
    with pytest.raises(RunError, match=r"since 3\.13, Python requires extensions.*docs/security\.md") as refusal:
        await connect_as_python_3_13_does("mosquitto", tmp_path, MOSQUITTOS_RECIPE, "localhost", monkeypatch)
    assert "--ca" not in str(refusal.value)


def test_a_broker_with_tls_takes_no_client_without(broker):
    connect, connack = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x", b"\x20"
    with socket.create_connection(("127.0.0.1", broker.address.port), PATIENCE) as plain, suppress(ConnectionError):
        plain.sendall(connect)
        assert plain.recv(1) != connack


def test_the_parts_run_apart_over_tls_each_with_its_own_passwords(tmp_path):
    """As docs/compose.md has it, for hosts with no Docker."""
    certify(tmp_path, "127.0.0.1")
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen([*PEERWATCH, *arguments], cwd=tmp_path, stdout=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        server = start("broker", "hog-chain", "--port", "0", "--certificate", "broker.pem", "--key", "broker.key")
        url = next(found[0] for line in server.stdout if (found := re.search(r"mqtts://[\d.:]+", line)))
        common = "hog-chain", "--broker", url, "--ca", "ca.pem", "--credentials"
        parts = [
            start("world", *common, "credentials/world", "--periods", "3"),
            start("fleet", *common, "credentials/robots", "--only", ",".join(ROBOTS[1:])),
            start("robot", *common, "credentials/robots", "--id", ROBOTS[0]),
        ]
        for part in parts:
            assert "car 1 stayed in lane 1" in part.communicate(timeout=2 * PATIENCE)[0]
            assert part.returncode == 0
