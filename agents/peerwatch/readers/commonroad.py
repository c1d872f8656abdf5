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
from peerwatch.maps.lanes import Lanelet
from peerwatch.readers.streams import tags, text_of
from peerwatch.readers.tracks import Sample
from peerwatch.textfiles import printable

ROOT = "commonRoad"
MAX_CHARACTERS = 100 << 20  # the library holds a whole file in memory
_MAX_ANGLE = 1000.0
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane", "busLane", "busStop", "shoulder", "parking", "border"}


def read(path: Path) -> tuple[list[Lanelet], list[Sample]]:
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
        samples = [sample for obstacle in scenario.dynamic_obstacles for sample in _track(obstacle, scenario.dt)]
        times = {sample.time for sample in samples}
        for obstacle in scenario.static_obstacles:
            samples += [first._replace(time=time, speed=0.0) for first in _track(obstacle, 0.0) for time in times]
    except Exception as error:  # the library checks little, and fails in whatever way the fault leads to
        cause = "an element is missing or misnamed" if "'NoneType'" in str(error) else printable(str(error)[:200])
        raise InputError(f"{path}: is not a usable CommonRoad scenario: {cause or type(error).__name__}") from None
    finally:
        logging.disable(disabled)
    return lanelets, samples


def _check_angles(document: bytes) -> None:
    """The library wraps an angle one turn at a time, which for a huge one never ends."""
    for orientation in ElementTree.fromstring(document).iter("orientation"):
        for text in orientation.itertext():
            if text.strip() and not abs(float(text)) <= _MAX_ANGLE:
                raise ValueError(f"the orientation {text.strip()} is out of range")


def _lanelet(lanelet: Any, network: Any) -> Lanelet:
    limits = [
        float(element.additional_values[0])
        for sign in lanelet.traffic_signs
        for element in network.find_traffic_sign_by_id(sign).traffic_sign_elements
        if element.traffic_sign_element_id.name == "MAX_SPEED"
    ]
    return Lanelet(
        str(lanelet.lanelet_id),
        np.array(lanelet.left_vertices, dtype=float)[:, :2],
        np.array(lanelet.right_vertices, dtype=float)[:, :2],
        [str(successor) for successor in lanelet.successor],
        str(lanelet.adj_left) if lanelet.adj_left_same_direction else None,
        str(lanelet.adj_right) if lanelet.adj_right_same_direction else None,
        max(limits, default=math.inf),
    )


def _track(obstacle: Any, period: float) -> Iterator[Sample]:
    name, shape, prediction = str(obstacle.obstacle_id), obstacle.obstacle_shape, getattr(obstacle, "prediction", None)
    if prediction is not None and not hasattr(prediction, "trajectory"):
        raise ValueError(f"obstacle {name} has predicted occupancies, not a recorded trajectory")
    if hasattr(shape, "length"):
        length, width = float(shape.length), float(shape.width)
    elif hasattr(shape, "radius"):
        length = width = 2 * float(shape.radius)
    else:
        length, width = (2 * abs(np.array(shape.vertices, dtype=float)).max(axis=0)).tolist()
    shift = float(getattr(shape, "origin_x_shift", 0.0))
    for state in [obstacle.initial_state, *(prediction.trajectory.state_list if prediction else ())]:
        if not isinstance(state.position, np.ndarray):
            raise ValueError(f"obstacle {name} has an uncertain position")
        x, y = state.position[:2].tolist()
        # A value that is given as an interval is left to be worked out from the positions.
        heading, speed = (
            float(value) if isinstance(value := getattr(state, key, None), int | float) else None
            for key in ("orientation", "velocity")
        )
        x, y = x - shift * math.cos(heading or 0.0), y - shift * math.sin(heading or 0.0)
        yield Sample(state.time_step * period, name, x, y, heading, speed, length, width)
