import os
from pathlib import Path

import pytest

from peerwatch.protocols import highway
from tests import tutorial
from tests.support import peerwatch, rows


def test_a_scenario_is_summed_up_with_its_diagram_and_its_warnings():
    done = peerwatch("check", "frame-unprotected")
    assert "a valid scenario. It runs 7 cars" in done.stdout
    assert "```mermaid\nstateDiagram-v2\n" in done.stdout
    assert "can be framed" in done.stderr


def test_a_bad_scenario_exits_2_with_its_place(tmp_path):
    (tmp_path / "bad.toml").write_text('protocol = "highway"\n[sensing]\nrange = -1')
    assert "bad.toml: sensing.range: must be" in peerwatch("check", tmp_path / "bad.toml", status=2).stderr


def test_the_papers_misprinted_highway_table_is_caught(tmp_path):
    source, path = Path(highway.__file__).read_text(encoding="utf-8"), tmp_path / "printed.py"
    path.write_text(source.replace('("RIGHT", "crossed_right"', '("LEFT", "crossed_right"'), encoding="utf-8")
    done = peerwatch("check", path, status=2)
    assert "RIGHT has no move when not front and crossed_right" in done.stderr
    assert "LEFT has two moves, to LEFT and to FAST, when front and not crossed_left and crossed_right" in done.stderr
    assert "stateDiagram-v2" in done.stdout


def test_a_scenario_is_refused_for_its_protocols_flaws(tmp_path):
    tutorial.edited(tmp_path, '"ahead and not right"', '"ahead"')
    done = peerwatch("check", tmp_path / "drones.toml", status=2)
    assert "CRUISE has two moves, to TURN and to BRAKE, when ahead and right" in done.stderr


@pytest.mark.parametrize("file", ["drones.py", "drones.toml"])
def test_an_unreachable_mode_is_only_a_warning(tmp_path, file):
    tutorial.edited(tmp_path, '"ahead and right", "BRAKE"', '"ahead and right", "TURN"')
    done = peerwatch("check", tmp_path / file)
    assert "warning: BRAKE is unreachable: from CRUISE the table leads only to CRUISE, TURN" in done.stderr


def test_a_protocol_that_fails_only_under_noise_draws_a_warning_with_its_line(tmp_path):
    path, line = tutorial.edited(tmp_path, "me.x * cos(me.heading)", "me.x * __import__('math').cos(me.heading)")
    assert f"cannot be used with sensing.noise: {path}, line {line}: " in peerwatch("check", path).stderr


def test_a_protocol_that_raises_is_reported_with_its_line(tmp_path):
    path, line = tutorial.edited(tmp_path, "-p.turn_rate", "-p.turn_rat")
    assert f"peerwatch: {path}, line {line}: the law of mode TURN" in peerwatch("check", path, status=2).stderr


def test_an_installed_protocol_is_checked_and_run_by_name(tmp_path):
    (tmp_path / "sky.py").write_text(tutorial.SOURCE, encoding="utf-8")
    (info := tmp_path / "sky-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: sky\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[peerwatch.protocols]\nflock = sky:protocol\n")
    (tmp_path / "mine.toml").write_text(tutorial.SCENARIO.read_text().replace("drones.py", "flock"))
    installed = {**os.environ, "PYTHONPATH": str(tmp_path)}
    assert "flock: a valid protocol" in peerwatch("check", "flock", env=installed).stdout
    peerwatch("run", tmp_path / "mine.toml", "--in-process", "--periods", 4, "--out", tmp_path / "out", env=installed)
    assert rows(tmp_path / "out" / "trace.csv")[0]["mode"] == "CRUISE"
    (tmp_path / "sky.py").write_text("\n1 / 0")
    assert "sky.py, line 2: ZeroDivisionError" in peerwatch("check", "flock", env=installed, status=2).stderr
    assert "unknown protocol 'flock'" in peerwatch("check", tmp_path / "mine.toml", status=2).stderr


def test_a_rulebook_is_checked_by_name_or_as_a_file(tmp_path):
    assert "road-rules: a valid rulebook" in peerwatch("check", "road-rules").stdout
    (path := tmp_path / "rules.py").write_text(
        "from peerwatch import Parameters, Rule, Rulebook\n"
        "fast = {'fast': lambda me, p: me.sped > 30}\n"
        "protocol = Rulebook(name='mine', parameters=Parameters, conditions=fast, rules={'speeding': Rule('fast')})\n"
    )
    assert f"{path}, line 2: AttributeError" in peerwatch("check", path, status=2).stderr
