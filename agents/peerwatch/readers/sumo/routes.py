"""What SUMO's files of routes and additionals say: vehicles' types, who takes part, signs and stopping places."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from peerwatch.errors import InputError
from peerwatch.readers.samples import CYCLIST, OBSTACLE, PERSON
from peerwatch.readers.streams import Tag, is_xml, tags
from peerwatch.readers.sumo.values import number, parse

_CAR = 5.0, 1.8
_SIZES = {  # the length and width that SUMO gives each class
    **dict.fromkeys(("bus", "public_transport"), (12.0, 2.5)),
    **dict.fromkeys(("truck", "transport"), (7.1, 2.4)),
    **dict.fromkeys(("delivery", "emergency", "public_emergency"), (6.5, 2.16)),
    **dict.fromkeys(("tram", "lightrail"), (22.0, 2.4)),
    **dict.fromkeys(("rail_urban", "cityrail", "subway"), (109.5, 3.0)),
    **dict.fromkeys(("rail", "rail_slow"), (135.0, 2.84)),
    **dict.fromkeys(("rail_electric", "rail_fast"), (200.0, 2.95)),
    **{"coach": (14.0, 2.6), "trailer": (16.5, 2.55), "motorcycle": (2.2, 0.9), "moped": (2.1, 0.78)},
    **{"bicycle": (1.6, 0.65), "scooter": (1.2, 0.5), "pedestrian": (0.215, 0.478), "wheelchair": (1.2, 0.72)},
    **{"container": (6.096, 2.438), "ship": (17.0, 4.0), "aircraft": (72.7, 79.8), "drone": (0.5, 0.5)},
}
_KINDS = {"pedestrian": PERSON, "wheelchair": PERSON, "bicycle": CYCLIST, "scooter": CYCLIST}
_KINDS |= {name: OBSTACLE for name in _SIZES if name.startswith("rail") or name.endswith("rail")}
_KINDS |= dict.fromkeys(("tram", "subway", "cable_car", "container", "ship", "aircraft", "drone"), OBSTACLE)
_DEFAULT_TYPES = {"VEH": "passenger", "PED": "pedestrian", "BIKE": "bicycle", "TAXI": "taxi", "RAIL": "rail"}
_DEFAULT_TYPES |= {"CONTAINER": "container"}
_STOPS = ("stop", "busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
_TRAVELLERS = {"vehicle": "depart", "trip": "depart", "person": "depart", "flow": "begin", "personFlow": "begin"}


class Type(NamedTuple):
    length: float
    width: float
    kind: str


def of_class(name: str) -> Type:
    return Type(*_SIZES.get(name, _CAR), _KINDS.get(name, name))


class Routes:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.types = {f"DEFAULT_{name}TYPE": of_class(kind) for name, kind in _DEFAULT_TYPES.items()}
        self.departures: dict[str, float] = {}
        """When each vehicle, person and flow is due."""
        self.flows: set[str] = set()
        self.type_of: dict[str, str] = {}
        """Of each vehicle, person and flow that names one."""
        self.devices: set[bool] = set()
        """Whether some are said to have a recording device, and whether some are said to have none."""
        self.signs: dict[str, list[tuple[float, float]]] = {}
        """For lanes, each limit from a time on; NaN is the lane's own."""
        self.stops: dict[str, list[float]] = {}
        """For lanes and edges, the distances at which stops and stopping places start and end."""
        self.parking: dict[str, list[tuple[float, float]]] = {}
        for path in paths:
            if not is_xml(path):
                raise InputError(f"{path}: is not one of SUMO's XML files")
            self._read(path, [])

    def _read(self, path: Path, lanes: list[str], may_refer: bool = True) -> None:
        for tag in tags(path):
            if (fields := tag.attributes) is None:
                lanes = [] if tag.name == "variableSpeedSign" else lanes
            elif tag.name == "vType":
                self._add_type(path, tag, fields)
            elif tag.name in _TRAVELLERS:
                self._add_traveller(tag.name, fields)
            elif tag.name == "param" and fields.get("key") in (
                "has.fcd.device",
                "device.fcd.probability",
                "has.fcd.person-device",
            ):
                self.devices.add(fields.get("value", "").casefold() in ("true", "1", "1.0", "yes", "on", "x"))
            elif tag.name == "variableSpeedSign" and may_refer:
                lanes = fields.get("lanes", "").split()
                if "file" in fields:
                    self._read(path.parent / fields["file"], lanes, False)
            elif tag.name == "step":
                limit = number(path, tag, "speed") if fields.get("speed") else -1.0
                for lane in lanes:
                    self.signs.setdefault(lane, []).append(
                        (number(path, tag, "time"), limit if limit >= 0 else math.nan)
                    )
            elif tag.name in _STOPS and (place := fields.get("lane") or fields.get("edge")):
                end = number(path, tag, "endPos") if "endPos" in fields else 1e9
                start = number(path, tag, "startPos") if "startPos" in fields else end if tag.name == "stop" else 0.0
                self.stops.setdefault(place, []).extend((start, end))
                if tag.name == "parkingArea":
                    self.parking.setdefault(place, []).append((start, end))

    def _add_traveller(self, tag: str, fields: dict[str, str]) -> None:
        name = fields.get("id", "")
        self.flows.update([name] * (tag == "flow"))
        if "type" in fields:
            self.type_of[name] = fields["type"]
        with suppress(ValueError):  # it may be "triggered"
            self.departures[name] = parse(fields.get(_TRAVELLERS[tag], "0"))

    def _add_type(self, path: Path, tag: Tag, fields: dict[str, str]) -> None:
        name = fields.get("id", "")
        usual = self.types.get(fields.get("refId", name), of_class("passenger"))
        usual = of_class(fields["vClass"]) if "vClass" in fields else usual
        length, width = (
            number(path, tag, key) if key in fields else getattr(usual, key) for key in ("length", "width")
        )
        self.types[name] = Type(length, width, usual.kind)
