import shutil
import subprocess
import time
import tracemalloc

import pytest
from mcap.reader import NonSeekingReader, make_reader
from mcap.writer import Writer as LibraryWriter

from peerwatch.errors import InputError
from peerwatch.messages import topics
from peerwatch.messages.models import Link, Truth, Verdicts
from peerwatch.results.mcap_reader import Reader
from peerwatch.results.mcap_writer import Writer
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import Recording
from peerwatch.results.simulate import local_run
from peerwatch.results.timeline import Mark
from peerwatch.scenario.scenario_file import load_scenario
from tests.results import fuzzing
from tests.results.javascript import by_node
from tests.support import PEERWATCH


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A folder, and the messages that went into it."""
    folder, sent = tmp_path_factory.mktemp("run"), []
    with local_run(load_scenario("equivocate"), folder, watcher=sent.append) as running:
        running.run()
    return folder, sent


def decoded(raws):
    return [topics.decode(*raw) for raw in raws]


def record(path, messages):
    """With a chunk a period."""
    with Recorder(path) as sink:
        for message in messages:
            sink(message)
            if isinstance(message, Truth):
                sink.flush()
    return path


def by_library(reader, **options):
    found = reader.iter_messages(**options)
    return decoded((channel.topic.removeprefix("peerwatch/local/"), message.data) for _, channel, message in found)


def test_every_message_comes_back_in_order_with_the_scenario(run):
    folder, sent = run
    with Recording(folder) as recording:
        assert decoded(recording.messages()) == sent
        assert recording.scenario == load_scenario("equivocate").text
        assert recording.report().finished
        assert recording.roster().settings.tolerate == 1


def test_the_mcap_library_reads_it_whole_by_topic_and_as_a_stream(run, tmp_path):
    sent = run[1]
    with record(tmp_path / "run.mcap", sent).open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert by_library(reader) == sent
        assert by_library(reader, topics=["peerwatch/local/truth/world"]) == [m for m in sent if isinstance(m, Truth)]
        assert reader.get_summary().statistics.message_count == len(sent)
        file.seek(0)
        assert by_library(NonSeekingReader(file)) == sent


def test_the_mcap_package_for_javascript_reads_it_by_its_index_and_as_a_stream(run, tmp_path):
    path = record(tmp_path / "run.mcap", run[1])
    with Recording(path) as recording:
        wanted = sorted((f"peerwatch/local/{topic}", payload.hex()) for topic, payload in recording.messages())
    read = by_node(path)
    for way in "indexed", "streamed":
        assert sorted((each["topic"], each["data"]) for each in read[way]) == wanted


def test_writing_takes_no_more_memory_as_chunks_are_added(tmp_path):
    writer = Writer(tmp_path / "run.mcap", "peerwatch", {})
    channels = [writer.channel(str(number)) for number in range(200)]
    tracemalloc.start()
    try:
        for _ in range(50):
            for channel in channels:
                writer.add_message(channel, 0, b"", 0)
            writer.chunk(b"")
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    writer.close()
    assert held < 300_000  # the library's own list of them takes 800,000
    with (tmp_path / "run.mcap").open("rb") as file:
        assert len(make_reader(file).get_summary().chunk_indexes) == 50


def test_a_period_holds_its_links_verdicts_and_truth(run, tmp_path):
    kinds = Link | Verdicts | Truth
    with Recording(record(tmp_path / "run.mcap", run[1])) as recording:
        for period in recording.timeline.periods:
            found = [message for message in decoded(recording.period(period)) if isinstance(message, kinds)]
            assert found == [message for message in run[1] if isinstance(message, kinds) and message.period == period]
        assert recording.period(1000) == []


def test_opening_unpacks_no_chunk_and_seeking_only_two(run, tmp_path, monkeypatch):
    unpacked, contents = [], Reader.contents
    monkeypatch.setattr(Reader, "contents", lambda *arguments: unpacked.append(1) or contents(*arguments))
    with Recording(record(tmp_path / "run.mcap", run[1])) as recording:
        assert [recording.timeline.mark("0", period) for period in (0, 1)] == [Mark.COOPERATIVE, Mark.UNCOOPERATIVE]
        assert {alert.kind for alert in recording.timeline.alerts} >= {"convicted", "liar"}
        assert not unpacked
        recording.period(5)
        assert len(unpacked) == 2


def test_more_topics_than_channel_ids_come_back_each_under_its_own_name(run, tmp_path):
    edges = [(str(sender), str(receiver)) for sender in range(260) for receiver in range(260)]
    sent = [run[1][0], *(Link(sender=a, receiver=b, period=0, round=1) for a, b in edges), *run[1][1:]]
    with Recording(record(tmp_path / "run.mcap", sent)) as recording, recording.path.open("rb") as file:
        assert [raw.topic for raw in recording.messages()] == list(map(topics.topic_of, sent))
        channels = make_reader(file).get_summary().channels
    assert len(channels) < 1 << 16 < len(edges)
    assert "peerwatch/local/link/+/+" in {channel.topic for channel in channels.values()}


def test_a_reader_follows_a_recording_that_grows(run, tmp_path):
    path, periods = tmp_path / "run.mcap", []
    with Recorder(path) as sink, Recording(path) as recording:
        assert recording.roster() is None
        for message in run[1]:
            sink(message)
            if isinstance(message, Truth):
                sink.flush()
                assert recording.refresh()
                assert not recording.refresh()
                periods.append(recording.timeline.periods)
    assert periods == [range(last + 1) for last in range(len(periods))]


def test_a_killed_runs_recording_is_read(tmp_path):
    command = [*PEERWATCH, "run", "endless-highway", "--in-process", "--periods", "5000", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            while not (trace := tmp_path / "trace.csv").exists() or "\n6," not in trace.read_text():
                assert process.poll() is None
                time.sleep(0.05)
            with Recording(tmp_path) as recording:
                while len(recording.timeline.periods) < 3:
                    recording.refresh()
        finally:
            process.kill()
    with Recording(tmp_path) as recording:
        assert any(isinstance(message, Verdicts) for message in decoded(recording.period(1)))


def test_the_mcap_library_reads_a_recording_that_was_never_closed(run, tmp_path):
    with Recorder(tmp_path / "run.mcap") as sink:
        for message in run[1]:
            sink(message)
        sink.flush()
        shutil.copy(tmp_path / "run.mcap", tmp_path / "killed.mcap")
    with (tmp_path / "killed.mcap").open("rb") as file:
        assert by_library(make_reader(file)) == run[1]


def test_a_file_cut_anywhere_gives_the_messages_before_the_cut(run, tmp_path):
    whole, counts = record(tmp_path / "run.mcap", run[1]).read_bytes(), []
    for end in range(3000, len(whole), 499):
        (tmp_path / "cut.mcap").write_bytes(whole[:end])
        with Recording(tmp_path / "cut.mcap") as recording:
            messages = decoded(recording.messages())
        assert messages == run[1][: len(messages)]
        counts.append(len(messages))
    assert counts == sorted(counts)
    assert len(set(counts)) > 3


def test_a_changed_byte_in_a_chunk_is_reported_as_damage(run, tmp_path):
    content = bytearray((run[0] / "run.mcap").read_bytes())
    content[content.index(b"\x28\xb5\x2f\xfd") + 200] ^= 1
    (tmp_path / "run.mcap").write_bytes(content)
    with Recording(tmp_path) as recording, pytest.raises(InputError, match=r"run\.mcap: is damaged: the chunk at byte"):
        list(recording.messages())


@pytest.mark.parametrize("limit", ["mcap_reader.MAX_RECORD", "recording.MAX_PERIOD"])
def test_a_chunk_or_a_period_that_unpacks_past_its_limit_is_refused(run, monkeypatch, limit):
    with Recording(run[0]) as recording:
        monkeypatch.setattr(f"peerwatch.results.{limit}", 1000)
        with pytest.raises(InputError, match=r"more than \d+ MiB"):
            recording.period(0)


@pytest.mark.parametrize("seed", range(4))
def test_a_spoilt_recording_is_shown_or_refused_and_never_crashes(seed, tmp_path):
    outcomes = {fuzzing.attempt(25 * seed + number, tmp_path) for number in range(25)}
    assert outcomes == {"shown", "refused"}


def test_other_files_are_refused_with_the_cause(tmp_path):
    (tmp_path / "text.mcap").write_text("period,time\n")
    with (tmp_path / "foreign.mcap").open("wb") as file:
        writer = LibraryWriter(file)
        writer.start()
        writer.finish()
    Writer(tmp_path / "newer.mcap", "peerwatch", {"format": "3"}).close()
    causes = {
        "": "holds no run.mcap",
        "absent": "no such file",
        "text.mcap": "is not a recording",
        "foreign.mcap": "not a peerwatch recording",
        "newer.mcap": "has format '3'",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            Recording(tmp_path / name)
