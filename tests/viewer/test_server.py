import os
import re
import shutil
import socket
import time
from contextlib import closing
from importlib import resources

import pytest
from aiohttp.test_utils import TestClient, TestServer
from yarl import URL

from peerwatch.messages.models import Report
from peerwatch.viewer import playback
from peerwatch.viewer.playback import Playback
from peerwatch.viewer.server import application
from tests.support import peerwatch
from tests.viewer.runs import messages, record, recording


@pytest.fixture
async def client(tmp_path):
    shutil.copy(recording("hog-chain"), tmp_path / "run.mcap")
    (tmp_path / "keys.json").write_text("{}")
    replay = Playback(tmp_path)
    async with TestClient(TestServer(application(replay.look, "127.0.0.1"))) as opened:
        yield opened
    replay.close()


async def test_it_gives_out_nothing_but_the_page_and_the_run(client):
    page = await client.get("/")
    assert page.status == 200
    assert page.headers["Content-Security-Policy"].startswith("default-src 'self'")
    for path in "/keys.json", "/run.mcap", "/server.py", "/../server.py", "/%2e%2e/server.py", "/page/", "/api/":
        assert (await client.get(URL(path, encoded=True))).status == 404, path
    assert (await client.post("/api/run")).status == 405


async def test_another_sites_name_for_this_machine_is_refused(client):
    for host, status in {"localhost:8000": 200, "[::1]:8000": 200, "127.0.0.1": 200, "viewer.invalid": 403}.items():
        assert (await client.get("/api/run", headers={"Host": host})).status == status, host


async def test_odd_questions_get_plain_answers(client):
    for query in "period=-1", "period=x", "count=1000", f"period={'9' * 5000}":
        assert (await client.get(f"/api/frames?{query}")).status == 400
    assert await (await client.get("/api/frames?period=99")).json() == []
    [frame] = await (await client.get("/api/frames?period=1&monitor=%2B&target=a/b")).json()
    assert (frame["visibility"], frame["reasonings"], len(frame["robots"])) == (None, [], 5)


async def test_a_run_that_replaces_the_recording_is_picked_up(client, tmp_path):
    assert (await (await client.get("/api/run")).json())["settings"]["scenario"] == "hog-chain"
    (tmp_path / "run.mcap").unlink()
    record(tmp_path / "run.mcap", messages("conflict"))
    run = await (await client.get("/api/run")).json()
    assert (run["settings"]["scenario"], run["findings"][0]["kind"]) == ("conflict", "conflict")


def test_the_page_names_no_other_site_and_builds_no_markup_from_text():
    for file in (resources.files("peerwatch.viewer") / "page").iterdir():
        text = file.read_text(encoding="utf-8").replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"https?:|innerHTML|insertAdjacentHTML|@import", text), file.name


def test_view_names_what_is_wrong(tmp_path):
    assert "holds no run.mcap" in peerwatch("view", tmp_path, status=2).stderr
    assert "must start with mqtt://" in peerwatch("view", "--broker", "localhost", status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in peerwatch("view", recording("hog-chain"), "--port", port, status=1).stderr


@pytest.mark.parametrize(("age", "status"), [(0, "live"), (7200, "replay"), (-7200, "replay")])
def test_an_unfinished_recording_is_live_at_the_first_look_if_it_was_just_written(tmp_path, monkeypatch, age, status):
    monkeypatch.setattr(playback, "GONE_AFTER", 600)
    path = record(tmp_path / "run.mcap", [each for each in messages("hog-chain") if not isinstance(each, Report)])
    os.utime(path, (time.time() - age,) * 2)
    with closing(Playback(tmp_path)) as source:
        assert source.look()[1] == status
