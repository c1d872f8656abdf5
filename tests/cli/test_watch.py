"""`peerwatch watch` on a recording, held against what the mcap and msgpack libraries read from the same file."""

import json
import subprocess
from collections import Counter

import msgpack
import pytest
from mcap.reader import make_reader
from typer.testing import CliRunner

from peerwatch.cli import watch_filter
from peerwatch.cli.app import build
from peerwatch.cli.watch_filter import Heard, Summary
from peerwatch.cli.watch_text import line
from peerwatch.detection.testimony import Signed
from peerwatch.messages.models import Claim, Join, Leave, Link, Refusal, Sensed, Standing
from peerwatch.messages.topics import BY_KIND, Raw, topic_of
from peerwatch.results.simulate import simulate
from peerwatch.wire import pack
from tests.support import PEERWATCH, peerwatch


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    simulate("hog-chain", out=folder)
    return folder


@pytest.fixture(scope="module")
def recorded(run):
    """Each message's topic levels, size and fields."""
    with (run / "run.mcap").open("rb") as file:
        found = make_reader(file).iter_messages(log_time_order=False)
        return [(channel.topic.split("/")[2:], len(m.data), msgpack.unpackb(m.data)) for _, channel, m in found]


def watch(*arguments):
    done = CliRunner().invoke(build(), ["watch", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout.splitlines()


def objects(*arguments):
    return [json.loads(text) for text in watch(*arguments, "--json")]


def about(fields):
    pieces = [piece for each in fields.get("testimonies", ()) for piece in msgpack.unpackb(each["body"])["pieces"]]
    targets = [each["target"] for each in (*pieces, *fields.get("judgements", ()))]
    return {*targets, fields.get("id"), *(each["id"] for each in fields.get("convicted", ()))}


def test_every_message_is_decoded_to_one_line_in_either_form(run, recorded):
    found = objects(run)
    assert [(each["topic"].split("/"), each["bytes"]) for each in found] == [each[:2] for each in recorded]
    assert [each["message"].keys() for each in found] == [fields.keys() for *_, fields in recorded]
    lines = watch(run / "run.mcap")
    assert len(lines) == 1 + len(recorded)
    assert not [text for text in lines if "unusable" in text or "unreadable" in text]


@pytest.mark.parametrize(
    ("filters", "passes"),
    [
        ("--kind Alert --kind motion", lambda topic, _: topic[0] in ("alert", "motion")),
        ("--edge 2/3", lambda topic, _: topic == ["link", "2", "3"]),
        ("--robot 3", lambda topic, _: "3" in topic),
        ("--robot 1 --robot 4", lambda topic, _: "1" in topic or "4" in topic or topic[0] == "alert"),
        ("--target 1", lambda _, fields: "1" in about(fields)),
        ("--target 3", lambda _, fields: "3" in about(fields)),
        ("--kind link --robot 2 --target 1", lambda t, fields: t[0] == "link" and "2" in t and "1" in about(fields)),
    ],
)
def test_filters_pass_exactly_what_they_name(run, recorded, filters, passes):
    wanted = [(topic, size) for topic, size, fields in recorded if passes(topic, fields)]
    assert 0 < len(wanted) < len(recorded)
    assert [(each["topic"].split("/"), each["bytes"]) for each in objects(run, *filters.split())] == wanted


def test_json_opens_the_testimonies_that_a_link_carries(run):
    [first] = objects(run, "--edge", "2/3", "--count", 1)
    assert [statement["witness"] for statement in first["statements"]] == ["2"]


def test_a_target_shows_what_each_witness_could_not_see_and_the_verdicts_on_it_alone(run):
    text = "\n".join(watch(run, "--target", 1, "--robot", 2))
    assert "2 on 1 (needs front empty: " in text
    assert "m² hidden" in text
    assert " 1 uncooperative from round 2 (uncertain alone)\n" in text


def test_the_summary_counts_messages_and_bytes_for_each_edge_and_kind(run, recorded):
    messages, sizes = Counter(), Counter()
    for topic, size, _ in recorded:
        for key in {topic[0], "/".join(topic[1:]) if topic[0] == "link" else topic[0]}:
            messages[key] += 1
            sizes[key] += size
    rows = {row.get("edge") or row["kind"]: (row["messages"], row["bytes"]) for row in objects(run, "--summary")}
    assert rows == {key: (messages[key], sizes[key]) for key in messages}
    [_, edge, *_] = watch(run, "--summary", "--edge", "2/3")
    assert edge.split()[:3] == ["2/3", f"{messages['2/3']:,}", f"{sizes['2/3']:,}"]


def test_made_up_receivers_cannot_grow_the_summary_for_ever(monkeypatch):
    monkeypatch.setattr(watch_filter, "MAX_EDGES", 10)
    summary = Summary()
    for receiver in ["\x1b[2J", *range(100)]:
        summary.add(Heard(Raw(f"link/1/{receiver}", b"x")))
    *edges, total = summary.rows()
    assert [row["edge"] for row in edges] == [f"1/{receiver}" for receiver in range(9)]
    assert total == {"kind": "link", "messages": 101, "bytes": 101}


def test_what_no_recording_holds_is_put_into_words_too_and_cannot_steer_a_terminal(recorded):
    key, garbled = bytes(32), Link(sender="1", receiver="2", period=0, round=1, testimonies=(Signed(body=b"?"),))
    sent = [
        Join(robot="1", key=key),
        Leave(robot="1", key=key),
        Refusal(robot="1", key=key, reason="\x1b[2J\n"),
        garbled,
        Claim(robot="1", period=0, key=key, since=0, stated=Signed(body=b"?"), faults={"jump": "it\njumped"}),
        Sensed(robot="1", period=0, origin=(0, 0, 0), ranges=bytes(6)),
        Standing(robot="1", charges=()),
    ]
    observed = Raw("observation/1", b'{"robot": "1", "time": 2, "pose": {"x": 3, "y": 4, "heading": 0}}')
    assert {topic_of(each).split("/")[0] for each in sent} | {topic[0] for topic, *_ in recorded} == BY_KIND.keys() - {
        "observation"
    }
    raws = [
        *(Raw(topic_of(each), pack(each)) for each in sent),
        observed,
        Raw("link/1/\x1b", b"\xc1"),
        Raw("other", b""),
    ]
    lines = [line(Heard(raw), (), ()) for raw in raws]
    assert all(text.isprintable() for text in lines)
    assert [text.rpartition("  ")[2] for text in lines] == [
        "asks to join",
        "asks to leave",
        r"refused: \x1b[2J\n",
        "round 1: an unreadable testimony",
        r"signs its pose; it\njumped",
        "3 beams, 0 detections",
        "holds convictions of nobody",
        "at (3.0, 4.0) at 2.000 s; 0 beams, 0 detections",
        "unusable: malformed",
        "unusable: unknown topic",
    ]
    assert Heard(raws[-2]).as_json() == {"topic": "link/1/\x1b", "kind": "link", "bytes": 1, "error": "malformed"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--kind", "verdict"], "did you mean 'verdicts'?"),
        (["--edge", "2-3"], "FROM/TO"),
        (["--robot", "2,3"], "repeat the option"),
        (["--edge", "2/3", "--kind", "alert"], "only links have an edge"),
        (["."], "holds no run.mcap"),
        ([], "no fleet runs on this machine"),
    ],
)
def test_a_mistake_is_named(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.setenv("PEERWATCH_RUNNING", str(tmp_path))
    assert cause in peerwatch("watch", *arguments, cwd=tmp_path, status=2).stderr


def test_a_reader_that_has_had_enough_ends_it_quietly(run):
    with subprocess.Popen(
        [*PEERWATCH, "watch", run, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert json.loads(process.stdout.readline())["kind"] == "roster"
        process.stdout.close()
        assert process.stderr.read() == b""
