import shutil
import stat

import pytest

from peerwatch import InputError, load_scenario
from peerwatch.brokers.access import Access
from peerwatch.brokers.address import Address
from peerwatch.fleet import discovery

ONE, OTHER = (Access(Address.parse("mqtt://me:secret@127.0.0.1:1"), name) for name in ("one", "other"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PEERWATCH_RUNNING", str(tmp_path / "running"))
    return tmp_path / "running"


def test_run_is_found_while_it_lasts_by_a_file_that_only_its_user_reads(folder):
    with discovery.announced(ONE, load_scenario()):
        assert discovery.find().access == ONE
        assert [stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()] == [0o600]
    with pytest.raises(InputError, match="no fleet runs"):
        discovery.find()


def test_several_runs_are_told_apart_by_name(folder):
    with discovery.announced(ONE, load_scenario()), discovery.announced(OTHER, load_scenario()):
        with pytest.raises(InputError, match=r"several fleets.*one \(hog-chain\)"):
            discovery.find()
        with pytest.raises(InputError, match="did you mean 'other'"):
            discovery.find("othr")
        assert discovery.find("other").access == OTHER


def test_what_a_killed_run_left_is_passed_over_and_removed(folder):
    with discovery.announced(ONE, load_scenario()):
        shutil.copy(next(folder.iterdir()), folder / "stale.json")
        (folder / "broken.json").write_text("{")
        assert discovery.find().access == ONE
        assert not (folder / "stale.json").exists()


def test_run_goes_ahead_where_nothing_can_be_written(folder):
    folder.write_text("a file in the way")
    with discovery.announced(ONE, load_scenario()), pytest.raises(InputError, match="no fleet runs"):
        discovery.find()
