import runpy
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

from peerwatch.cli.commands.plot import command as plot
from peerwatch.errors import InputError
from peerwatch.messages.models import Roster
from peerwatch.plots import animation
from peerwatch.plots.palette import LIGHT
from peerwatch.plots.run_plots import Choice, RunPlots
from peerwatch.results.recording import Recording
from peerwatch.results.simulate import simulate
from tests import tutorial
from tests.support import ROOT, peerwatch
from tests.viewer.runs import changed, messages, record, recording


def reddish(picture):
    red, green, blue = np.asarray(picture.convert("RGB"), int).transpose(2, 0, 1)
    return int(((red > green + 40) & (abs(green - blue) < 25)).sum())


def words(path):
    """Matplotlib draws letters as paths, and puts each text beside them in a comment."""
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    return [node.text.strip() for node in ElementTree.parse(path, parser).iter(ElementTree.Comment)]


def test_plot_writes_each_kind_of_file_from_the_recording_alone(tmp_path):
    shutil.copy(recording("hog-chain"), tmp_path / "run.mcap")
    peerwatch("plot", tmp_path, "-o", tmp_path / "a.PNG", "--period", 1, "--monitor", 2, "--target", 1)
    for name in "a.svg", "a.pdf", "a.gif":
        plot(tmp_path, tmp_path / name)
    assert Image.open(tmp_path / "a.PNG").format == "PNG"
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert {"Car 2 finds car 1", "uncooperative", "convicted"} <= set(words(tmp_path / "a.svg"))
    assert Image.open(tmp_path / "a.gif").n_frames == 4


def test_the_animation_of_the_rounds_shows_the_red_area_shrink(tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "_TWEENS", 2)
    plot(recording("hog-chain"), tmp_path / "a.gif", monitor="2", target="1", rounds=True)
    held = [reddish(p) for p in ImageSequence.Iterator(Image.open(tmp_path / "a.gif")) if p.info["duration"] > 1000]
    assert len(held) == 3
    assert held[0] > 3 * held[1] > 0


def test_the_grid_has_a_row_a_monitor_and_a_column_a_round():
    with Recording(recording("hog-chain")) as source:
        grid = RunPlots(source).grid(Choice())
    assert grid.labels == ["car 2", "car 3", "car 4", "car 5"]
    assert [panel.heading for panel in grid.rows[0]] == ["Alone", "Round 1", "Round 2", "Round 3", "All evidence"]
    first = [[panel.step.verdict for panel in row].index("uncooperative") for row in grid.rows]
    assert first == [2, 2, 3, 3]


def test_who_attacks_is_drawn_only_when_asked(tmp_path):
    for truth in False, True:
        plot(recording("hog-chain"), tmp_path / "a.svg", period=0, truth=truth)
        assert ("attack: phantom right" in words(tmp_path / "a.svg")) == truth


def test_a_users_protocol_is_drawn_without_its_code(tmp_path):
    path, _ = tutorial.edited(tmp_path, "protocol = Protocol(", "protocol = Protocol(")
    report = simulate(tmp_path / "drones.toml", out=tmp_path / "out")
    path.write_text("raise SystemExit('the protocol was loaded')")
    peerwatch("plot", "out", "-o", "a.svg", cwd=tmp_path)
    assert any(text.endswith(f"finds drone {report.convicted[-1].id}") for text in words(tmp_path / "a.svg"))


@pytest.mark.parametrize("options", [[], ["--omniscient"]])
def test_an_audit_is_drawn_on_its_own_road_with_the_rule_that_was_broken(tmp_path, options):
    peerwatch("audit", "sample", "--out", tmp_path, *options)
    plot(tmp_path, tmp_path / "a.svg", target="hog")
    assert any(text.startswith("Keep-right: vehicle hog kept its lane") for text in words(tmp_path / "a.svg"))
    plot(tmp_path, tmp_path / "a.png", period=10)
    road = [round(255 * part) for part in to_rgb(LIGHT.road)]
    assert (np.asarray(Image.open(tmp_path / "a.png").convert("RGB")) == road).all(axis=2).mean() > 0.03


def test_a_name_is_neither_markup_nor_mathematics(tmp_path):
    def rename(roster):
        return {"settings": roster.settings.model_copy(update={"scenario": "$\\frac$ --></svg>\x00"})}

    plot(record(tmp_path / "run.mcap", changed(messages("hog-chain"), Roster, rename)), tmp_path / "a.svg", period=0)
    assert any(text.startswith("$\\frac$") for text in words(tmp_path / "a.svg"))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.jpg", {}, "must end in .png, .svg, .pdf or .gif"),
        ("absent/a.png", {}, "a.png: cannot be written"),
        ("a.png", {"period": 9}, "there is no period 9; the run has 0 to 4"),
        ("a.png", {"round": 4}, "there is no round 4"),
        ("a.png", {"monitor": "7"}, "there is no car '7' in period 1; choose from 1, 2"),
        ("a.png", {"monitor": "1", "target": "1"}, "does not judge itself"),
        ("a.png", {"period": 0, "rounds": True}, "name a --target"),
        ("a.png", {"period": 4, "rounds": True}, "nobody judged car 1 in period 4"),
        ("a.gif", {"monitor": "2", "target": "3", "rounds": True}, "no verdict on car 3"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused_with_the_cause(tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        plot(recording("hog-chain"), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_one_script_redraws_every_shipped_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "_TWEENS", 0)
    folder = ROOT / "docs" / "figures"
    runpy.run_path(folder / "redraw.py")["main"](tmp_path)
    shipped = {file.name for file in folder.glob("[0-9]-*.png")} | {
        "hog-chain.gif",
        "racks.png",
        "depot.png",
        "vda5050.png",
    }
    assert {file.name for file in tmp_path.iterdir()} == shipped
    assert all(reddish(Image.open(tmp_path / name)) > 1000 for name in shipped)
    assert (folder / "hog-chain.gif").stat().st_size < 400_000
