"""RecordedPeriod runs for the viewer's tests."""

import atexit
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from peerwatch.explanation.frame import Frames
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import Recording
from peerwatch.scenario.scenario_file import load_scenario
from peerwatch.simulation.local import LocalRun

_folder = TemporaryDirectory()
atexit.register(_folder.cleanup)


@cache
def messages(scenario, periods=None):
    sent = []
    LocalRun(load_scenario(scenario, {"periods": periods} if periods else {}), sent.append).run()
    return sent


def record(path, sent):
    with Recorder(path) as sink:
        for message in sent:
            sink(message)
    return path


@cache
def recording(scenario, periods=None):
    return record(Path(_folder.name) / f"{Path(scenario).stem}-{periods}.mcap", messages(scenario, periods))


@cache
def frames(scenario, periods=None):
    return Frames(Recording(recording(scenario, periods)))


def steps(scenario, period, monitor, target):
    [reasoning] = frames(scenario).frame(period, monitor, target).reasonings
    return reasoning.steps


def changed(sent, kind, change):
    """With `change` applied to each message of one kind; it returns the fields to replace."""
    return [message.model_copy(update=change(message)) if isinstance(message, kind) else message for message in sent]
