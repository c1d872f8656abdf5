"""Which of a sensor's detections are of real bodies."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from peerwatch.messages.observation import Detection, Observation
from peerwatch.scenario.site_schema import Bounds
from peerwatch.sensors.poses import ROUNDING

LABEL_LIFE = 1.0  # seconds without a report, after which a label starts anew
_ID_LIFE = 10.0  # a body that was identified far from its claim cannot be there soon after
_MOST_LABELS = 4096

Label = tuple[str, str | int]


class Report(NamedTuple):
    time: float
    detection: Detection


class Tracker:
    """It follows the sensor's own labels. `speed` is the most that any body has."""

    def __init__(self, bounds: Bounds, speed: float) -> None:
        self._bounds, self._speed = bounds, speed
        self._tracks: dict[Label, tuple[float, Report]] = {}  # since when, and the latest
        self._real: dict[Label, Report] = {}

    def add(self, observation: Observation) -> None:
        """In order of time."""
        self._real |= self._mature(observation)
        for detection in observation.detections or () if self._bounds.ghost else ():
            for label in _labels(detection):
                if label in self._tracks or len(self._tracks) < _MOST_LABELS:
                    report = Report(observation.time, detection)
                    self._tracks[label] = self._since(label, report), report

    def forget(self) -> None:
        self._tracks, self._real = {}, {}

    def near(self, time: float, later: Iterable[Observation]) -> list[Report]:
        """Each real body's report that is nearest to a time, from all that were added and from `later` ones."""
        self._tracks = {label: track for label, track in self._tracks.items() if time - track[1].time <= LABEL_LIFE}
        lasting = [item for item in self._real.items() if time - item[1].time <= _life(item[0])]
        self._real = dict(lasting[-_MOST_LABELS:])
        found = dict(self._real)
        for observation in later:
            for label, report in self._mature(observation).items():
                label = ("later", label[1]) if label[0] == "place" else label
                if label not in found or report.time - time < abs(time - found[label].time):
                    found[label] = report
        return list(found.values())

    def _mature(self, observation: Observation) -> dict[Label, Report]:
        bounds, found = self._bounds, {}
        for place, detection in enumerate(observation.detections or () if bounds.detection else ()):
            report = Report(observation.time, detection)
            labels = [each for each in _labels(detection) if not bounds.ghost or self._is_old(each, report)]
            if detection.id and ("id", detection.id) not in labels:  # a false id is a ghost too
                report = Report(observation.time, detection.model_copy(update={"id": None}))
            if labels or not bounds.ghost:
                found[labels[0] if labels else ("place", place)] = report
        return found

    def _is_old(self, label: Label, report: Report) -> bool:
        return report.time - self._since(label, report) > self._bounds.ghost + 2 * (self._bounds.clock + ROUNDING)

    def _since(self, label: Label, report: Report) -> float:
        """A label that leaps farther than a body can has gone over to something else."""
        since, (then, before) = self._tracks.get(label, (report.time, report))
        bounds, passed = self._bounds, report.time - then
        reach = 2 * (bounds.detection.position if bounds.detection else 0.0) + self._speed * (passed + 2 * bounds.clock)
        leap = math.hypot(report.detection.x - before.x, report.detection.y - before.y)
        return since if passed < LABEL_LIFE - ROUNDING and leap <= reach + 1e-3 else report.time


def _labels(detection: Detection) -> list[Label]:
    return [(kind, name) for kind, name in (("id", detection.id), ("track", detection.track)) if name]


def _life(label: Label) -> float:
    return _ID_LIFE if label[0] == "id" else LABEL_LIFE
