"""A recording still opens after another MCAP tool has rewritten it."""

import gzip
import json
import tempfile

import pytest
from mcap.writer import Writer

from peerwatch.errors import InputError
from peerwatch.monitoring.peers import Peers
from peerwatch.readers.site_file import SAMPLE_OBSERVATIONS, load_site
from peerwatch.results.recording import Recording
from tests.results.rewriting import WAYS, rewrite
from tests.support import ROOT
from tests.viewer.runs import recording


def contents(path):
    with Recording(path) as found:
        timeline = found.timeline
        periods = {period: (sorted(found.period(period)), found.roster(period)) for period in timeline.periods}
        alerts = sorted(map(repr, timeline.alerts))
        return periods, timeline.robots, alerts, found.report(), found.fleet, list(found.times())


@pytest.mark.parametrize("way", WAYS)
def test_it_gives_the_same_periods_marks_and_findings(way, tmp_path):
    original = recording("equivocate", 4)
    assert contents(rewrite(original, tmp_path / "run.mcap", **WAYS[way])) == contents(original)


@pytest.mark.parametrize("way", ["copied", "no chunks and no summary"])
def test_one_of_format_1_keeps_its_order_and_its_scenario(way, tmp_path):
    original = ROOT / "tests/released/format-1/run/run.mcap"
    with Recording(original) as before, Recording(rewrite(original, tmp_path / "run.mcap", **WAYS[way])) as after:
        assert list(after.messages()) == list(before.messages())
        assert after.scenario == before.scenario


def test_so_does_a_sites_whose_clock_counts_from_1970(tmp_path):
    with Peers(load_site("sample"), out=tmp_path) as peers:
        for line in map(json.loads, gzip.decompress(SAMPLE_OBSERVATIONS.read_bytes()).splitlines()[:100]):
            peers.observe(line | {"time": line["time"] + 1_700_000_000})
    copy = rewrite(tmp_path / "run.mcap", tmp_path / "copy.mcap", **WAYS["shuffled"])
    assert contents(copy) == contents(tmp_path)
    assert min(contents(copy)[0]) > 1 << 32


def test_the_file_is_left_alone_and_no_copy_stays_behind(tmp_path, monkeypatch):
    path = rewrite(recording("equivocate", 4), tmp_path / "run.mcap")
    before = path.read_bytes()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with Recording(path) as found:
        assert not found.refresh()
        assert not found.is_replaced()
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == {path: before}


def test_one_without_its_roster_is_refused_with_the_cause(tmp_path):
    path = rewrite(recording("equivocate", 4), tmp_path / "run.mcap", keep=lambda topic: "roster" not in topic)
    with pytest.raises(InputError, match=r"run\.mcap: has lost its roster"):
        Recording(path)


def test_two_fleets_in_one_file_are_refused(tmp_path):
    with (tmp_path / "run.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        for fleet in "ab":
            writer.add_message(writer.register_channel(f"peerwatch/{fleet}/roster/world", "msgpack", 0), 0, b"", 0)
        writer.finish()
    with pytest.raises(InputError, match="the recordings of 2 fleets"):
        Recording(tmp_path)
