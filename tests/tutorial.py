"""The docs' drones, as a user's own files to be spoilt."""

import shutil

from tests.support import ROOT

FOLDER = ROOT / "docs" / "tutorial"
SCENARIO = FOLDER / "drones.toml"
SOURCE = (FOLDER / "drones.py").read_text(encoding="utf-8")


def edited(folder, old, new):
    """Copies both files with one edit to the protocol. Returns its path, and the line on which the edit starts."""
    assert SOURCE.count(old) == 1
    shutil.copy(SCENARIO, folder)
    path = folder / "drones.py"
    path.write_text(SOURCE.replace(old, new), encoding="utf-8")
    return path, SOURCE[: SOURCE.index(old)].count("\n") + 1


def failing_in_flight(folder):
    """A protocol that passes every check, and raises once a drone has picked up some speed."""
    return edited(folder, "Ramp(p.thrust, to=p.max_speed)", "Ramp(p.thrust / (not 1.5 < me.speed < 2.5), to=4.0)")
