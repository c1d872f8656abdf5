"""Redraws the figures of the paper's section V, the README's animation, the racks, the depot and a VDA 5050 fleet.

python docs/figures/redraw.py [FOLDER]
"""

import gzip
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from peerwatch import Peers, load_scenario, simulate
from peerwatch.plots import animation
from peerwatch.plots.palette import DARK, LIGHT, Palette
from peerwatch.plots.panel import Panel, window_on
from peerwatch.plots.run_plots import Choice, RunPlots, save
from peerwatch.plots.sheet import Caption, Sheet
from peerwatch.readers.site_file import SAMPLE_OBSERVATIONS
from peerwatch.results.recording import Recording

sys.path.insert(0, str(Path(__file__).parents[2]))

Row = Sequence[tuple[str, Choice]]


@contextmanager
def run(scenario: str, palette: Palette = LIGHT, periods: int | None = None) -> Iterator[RunPlots]:
    with TemporaryDirectory() as folder:
        simulate(load_scenario(scenario, {"periods": periods} if periods else {}), out=folder)
        with Recording(Path(folder)) as recording:
            yield RunPlots(recording, palette)


def compose(scenario: str, caption: Caption, *rows: Row, links: bool = False) -> Sheet:
    """Panels under their headings, all of the same part of the ground. Each monitor is shown alone."""
    with run(scenario) as plots:
        frames = {choice: plots.frame(choice) for row in rows for _, choice in row}
        window = window_on(list(frames.values()), plots.on_road)

        def panel(heading: str, choice: Choice) -> Panel:
            frame = frames[choice] if links else replace(frames[choice], links=())
            return Panel(frame, window, 0, heading, truth=choice.monitor is None)

        return Sheet([[panel(*cell) for cell in row] for row in rows], caption, plots.ground)


def sheets() -> Iterator[tuple[str, Sheet]]:
    caption = Caption(
        "Six honest forklifts",
        "While forklift 3 brakes, forklift 0 infers that somebody is hidden there. Once it drives on, that nobody is.",
        "figure 2, section V-B",
    )
    rows = [[(f"Period {k}", Choice(k)), ("As forklift 0 finds it, alone", Choice(k, "0"))] for k in (2, 15)]
    yield "2-six-forklifts", compose("six-forklifts", caption, *rows)

    caption = Caption(
        "Three monitors convict a lane hog, though none can alone",
        "Car 0 may keep the middle lane only if a car is on its right, and each monitor has a place left for one.",
        "figure 3, section V-D",
    )
    rows = [[(f"As car {monitor} finds it, alone", Choice(1, monitor, "0"))] for monitor in "123"]
    yield "3-local-maps", compose("hog-three-monitors", caption, [("The road", Choice(1))], *rows)

    caption = Caption(
        "Eight honest cars",
        "Car 0 infers cars 5 and 7, which it cannot see. Car 2 needs its front empty, which narrows where car 5 is.",
        "figure 4, section V-D",
    )
    rows = [[("The road", Choice(1))], [("As car 0 finds it, alone", Choice(1, "0"))]]
    yield "4-eight-cars", compose("eight-cars", caption, *rows)

    caption = Caption(
        "A lane hog among four monitors", "They talk only along the chain 5, 2, 3, 4.", "figure 5, section V-E"
    )
    yield "5-chain", compose("hog-chain", caption, [("", Choice(1))], links=True)

    with run("hog-chain") as plots:
        grid = plots.grid(Choice(1, target="1"))
    yield "6-consensus", replace(grid, caption=grid.caption._replace(note="figure 6, section V-E"))

    with run("racks", periods=13) as plots:
        yield "racks", plots.grid(Choice(11, target="6"))

    with TemporaryDirectory() as folder, gzip.open(SAMPLE_OBSERVATIONS) as lines:
        with Peers("sample", folder) as peers:
            for line in islice(lines, 600):
                peers.observe(line)
        with Recording(Path(folder)) as recording:
            yield "depot", RunPlots(recording).still(Choice(target="blocker"))

    yield "vda5050", vda5050()


def vda5050() -> Sheet:
    """Of the tests' made-up vehicles."""
    from tests.vda5050.fleets import Agv, as_line, entries_of

    hasty = Agv("hasty", at=(0, 2)).order([(0, 2), (9, 2), (14, 2), (14, 7), (24, 7)], released=1).go((12, 2))
    crossing = Agv("crossing", at=(11.5, -3)).order([(11.5, -3), (11.5, 6), (2, 6)]).go((11.5, 0.2), speed=0.28)
    waiting = Agv("waiting", at=(24, -2)).order([(24, -2), (18, -2), (18, 3), (24, 3)], released=1).go((18, -2))
    log = "\n".join(map(as_line, entries_of(hasty, crossing, waiting.wait(6))))
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "peerwatch", "monitor", "vda5050", "-", "--out", folder]
        subprocess.run(command, input=log, text=True, check=True, stdout=subprocess.DEVNULL)
        with Recording(Path(folder)) as recording:
            return RunPlots(recording).still(Choice())


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, sheet in sheets():
        save(sheet, folder / f"{name}.png")
    with run("hog-chain", DARK) as plots:
        animation.save(plots, animation.of_rounds(plots, Choice(1, "2", "1")), folder / "hog-chain.gif")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
