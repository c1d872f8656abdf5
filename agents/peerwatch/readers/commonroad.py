"""CommonRoad XML, 2018b and 2020a, through commonroad-io."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from peerwatch.errors import InputError
from peerwatch.maps.hazards import with_crossings
from peerwatch.maps.lanes import Lanelet
from peerwatch.readers.samples import OBSTACLE, Contents, Sample, kind_of
from peerwatch.readers.streams import tags, text_of
from peerwatch.textfiles import printable

ROOT = "commonRoad"
MAX_CHARACTERS = 100 << 20  # the library holds a whole file in memory
_MAX_ANGLE = 1000.0
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane", "busLane", "busStop", "shoulder", "parking", "border"}


def read(path: Path) -> Contents:
    """The map and the recorded obstacles. A planning problem's vehicle was never recorded."""
    try:
        from commonroad.common.file_reader import CommonRoadFileReader
    except ImportError:
        raise InputError(
            f"{path}: is a CommonRoad file, which needs commonroad-io: pip install 'peerwatch[commonroad]'"
        ) from None
    with text_of(path) as file:
        if len(text := file.read(MAX_CHARACTERS + 1)) > MAX_CHARACTERS:
            raise InputError(f"{path}: is larger than the limit of {MAX_CHARACTERS >> 20} MiB for CommonRoad files")
    for _ in tags(path):  # refuses entities, deep nesting and a cut before the library meets them
        pass
    document = re.sub(r"^\s*<\?xml[^>]*>", "", text).encode()
    disabled = logging.root.manager.disable
    logging.disable(logging.ERROR)  # the library remarks on old formats and on details that an audit does not use
    try:
        _check_angles(document)
        with warnings.catch_warnings(action="ignore"):
            scenario, _ = CommonRoadFileReader(document).open()
        network = scenario.lanelet_network
        lanelets = [
            _lanelet(lanelet, network)
            for lanelet in network.lanelets
            if not _NOT_FOR_CARS.intersection(kind.value for kind in lanelet.lanelet_type)
        ]
        crossings = [
            _lanelet(each, network)
            for each in network.lanelets
            if "crosswalk" in (kind.value for kind in each.lanelet_type)
        ]
        lanelets = with_crossings(lanelets, crossings)
        samples = [sample for obstacle in scenario.dynamic_obstacles for sample in _track(obstacle, scenario.dt)]
        fixtures = [first._replace(kind=OBSTACLE) for each in scenario.static_obstacles for first in _track(each, 0.0)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the library checks little, and fails in whatever way the fault leads to
        cause = "an element is missing or misnamed" if "'NoneType'" in str(error) else printable(str(error)[:200])
        raise InputError(f"{path}: is not a usable CommonRoad scenario: {cause or type(error).__name__}") from None
    finally:
        logging.disable(disabled)
    contents = Contents(samples, "cohort", lanelets=lanelets, fixtures=fixtures)
    for sample in samples:
        contents.rounding.note("position", repr(sample.x))
        contents.rounding.note("position", repr(sample.y))
        contents.rounding.note("speed", f"{sample.speed or 0:.2f}")
    return contents


def is_protobuf(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(200)
    return path.suffix.casefold() == ".pb" or (
        head[:1] == b"\n" and bool(re.match(rb"\n..?\n[\x03-\x06](20\d\d[a-z]?|\d\.\d)", head, re.DOTALL))
    )


def _check_angles(document: bytes) -> None:
    """The library wraps an angle one turn at a time, which for a huge one never ends."""
    for orientation in ElementTree.fromstring(document).iter("orientation"):
        for text in orientation.itertext():
            if text.strip() and not abs(float(text)) <= _MAX_ANGLE:
                raise ValueError(f"the orientation {text.strip()} is out of range")


def _lanelet(lanelet: Any, network: Any) -> Lanelet:
    signs = [
        each for sign in lanelet.traffic_signs for each in network.find_traffic_sign_by_id(sign).traffic_sign_elements
    ]
    limits = [float(sign.additional_values[0]) for sign in signs if sign.traffic_sign_element_id.name == "MAX_SPEED"]
    right = network.find_lanelet_by_id(lanelet.adj_right) if lanelet.adj_right_same_direction else None
    markings = [lanelet.line_marking_right_vertices, right and right.line_marking_left_vertices]
    return Lanelet(
        str(lanelet.lanelet_id),
        np.array(lanelet.left_vertices, dtype=float)[:, :2],
        np.array(lanelet.right_vertices, dtype=float)[:, :2],
        [str(successor) for successor in lanelet.successor],
        str(lanelet.adj_left) if lanelet.adj_left_same_direction else None,
        str(lanelet.adj_right) if lanelet.adj_right_same_direction else None,
        max(limits, default=math.inf),
        may_go_right=None if all(map(_is_crossable, markings)) else (),
        halts=(0.0, 1.0) * bool(lanelet.traffic_lights or lanelet.stop_line or len(signs) > len(limits)),
    )


def _is_crossable(marking: Any) -> bool:
    """A double line that is solid on either side counts as solid."""
    return not re.search("solid|curb", getattr(marking, "value", ""))


def _track(obstacle: Any, period: float) -> Iterator[Sample]:
    name, shape, prediction = str(obstacle.obstacle_id), obstacle.obstacle_shape, getattr(obstacle, "prediction", None)
    if prediction is not None and not hasattr(prediction, "trajectory"):
        raise InputError(f"holds predictions, and not a recording: obstacle {name} has occupancies and no trajectory")
    middle = np.zeros(2)
    if hasattr(shape, "length"):
        length, width = float(shape.length), float(shape.width)
    elif hasattr(shape, "radius"):
        length = width = 2 * float(shape.radius)
    else:
        corners = np.vstack([np.array(part.vertices, dtype=float) for part in getattr(shape, "shapes", [shape])])
        (length, width), middle = np.ptp(corners, axis=0).tolist(), (corners.min(axis=0) + corners.max(axis=0)) / 2
    ahead, left = (middle - (float(getattr(shape, "origin_x_shift", 0.0)), 0.0)).tolist()
    word = obstacle.obstacle_type.value
    kind = OBSTACLE if word == "train" else kind_of(word)
    for state in [obstacle.initial_state, *(prediction.trajectory.state_list if prediction else ())]:
        if not isinstance(state.position, np.ndarray):
            raise InputError(f"holds predictions, and not a recording: obstacle {name} has an area for a position")
        x, y = state.position[:2].tolist()
        # A value that is given as an interval is left to be worked out from the positions.
        heading, speed = (
            float(value) if isinstance(value := getattr(state, key, None), int | float) else None
            for key in ("orientation", "velocity")
        )
        cos, sin = math.cos(heading or 0.0), math.sin(heading or 0.0)
        x, y = x + ahead * cos - left * sin, y + ahead * sin + left * cos
        yield Sample(state.time_step * period, name, x, y, heading, speed, length, width, kind)
