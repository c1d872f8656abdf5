"""`peerwatch broker`, as an operator runs it."""

import asyncio
import re
import signal
import socket
import subprocess
from contextlib import contextmanager

import aiomqtt
import psutil
import pytest

from peerwatch.brokers.accounts import login
from peerwatch.brokers.address import Address
from tests.integration.brokers import PATIENCE, Mosquitto, client, free_port, is_listening, wait_until
from tests.support import PEERWATCH, peerwatch


@contextmanager
def serving(folder, *arguments):
    command = [*PEERWATCH, "broker", "hog-chain", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process, Address.parse(said(process, r"Listening on (\S+);")[1])
        finally:
            process.kill()


def said(process, pattern):
    return next(found for line in process.stdout if (found := re.search(pattern, line)))


async def passes_a_message(address, folder, fleet="main", robot="1"):
    async with (
        client(login(address, folder, fleet, "observer")) as observer,
        client(login(address, folder, fleet, "robot", robot)) as writer,
        asyncio.timeout(PATIENCE),
    ):
        await observer.subscribe(f"peerwatch/{fleet}/#")
        await writer.publish(f"peerwatch/{fleet}/join/{robot}", b"hello")
        return (await anext(observer.messages)).payload == b"hello"


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)])
async def test_it_serves_on_loopback_alone_and_leaves_no_server_however_it_ends(tmp_path, sent, status):
    with serving(tmp_path, "--guest", "visitor") as (process, address):
        assert await passes_a_message(address, tmp_path / "credentials", robot="visitor")
        sockets = [each for child in psutil.Process(process.pid).children() for each in child.net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        process.send_signal(sent)
        assert process.wait(PATIENCE) == status
        wait_until(lambda: not is_listening(address.port), "the server to end")


async def test_it_follows_the_folder_of_credentials_while_it_runs(tmp_path):
    folder = tmp_path / "credentials"
    with serving(tmp_path) as (process, address):
        peerwatch("broker", "hog-chain", "--fleet", "second", "--accounts-only", cwd=tmp_path)
        (folder / "world" / "world@second").write_text("")
        said(process, "warning: .*world@second: must hold a password")
        assert await passes_a_message(address, folder)
        revoked = login(address, folder, "main", "robot", "2")
        async with client(revoked) as connected:
            (folder / "robots" / "robot.2@main").unlink()
            (folder / "world" / "world@second").unlink()
            said(process, "Took up a change")
            with pytest.raises(aiomqtt.MqttError, match="Disconnected"):
                await asyncio.wait_for(anext(connected.messages), PATIENCE)
        assert await passes_a_message(address, folder, "second")
        with pytest.raises(aiomqtt.MqttCodeError):
            async with client(revoked):
                pass


async def test_mosquitto_runs_on_the_files_that_it_writes(tmp_path):
    address = Address("127.0.0.1", free_port())
    peerwatch("broker", "hog-chain", "--port", address.port, "--mosquitto", "my rules", cwd=tmp_path)
    with Mosquitto(tmp_path / "my rules" / "mosquitto.conf", address, tmp_path / "credentials") as broker:
        assert await passes_a_message(address, broker.credentials)


def test_somebodys_own_mosquitto_configuration_is_left_alone(tmp_path):
    (tmp_path / "mosquitto.conf").write_text("listener 1\n")
    assert "was not written by peerwatch" in peerwatch("broker", "--mosquitto", ".", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "mosquitto.conf").read_text() == "listener 1\n"


def test_a_taken_port_is_one_clear_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        [line] = peerwatch("broker", "--port", port, cwd=tmp_path, status=1).stderr.splitlines()
    assert f"port {port} on 127.0.0.1 is taken" in line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--certificate", "a.pem"], "needs both"),
        (["--certificate", "a.pem", "--key", "b.pem"], "a.pem: cannot be read"),
        (["--certificate", __file__, "--key", __file__], "are not a PEM certificate"),
        (["--host", "127.0.0.1\nallow_anonymous true", "--mosquitto", "rules"], "cannot listen on"),
        (["--fleet", "a/b"], "cannot name a fleet"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, arguments, cause):
    assert cause in peerwatch("broker", *arguments, cwd=tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())
