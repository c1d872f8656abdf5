"""The zones that are in force for a vehicle: those of its enabled zone set, and the areas of the site's map."""

import math
from collections.abc import Callable
from functools import lru_cache

import shapely

from peerwatch.maps.floor import Floor, Marking
from peerwatch.readers.vda5050.messages import State, Zones
from peerwatch.scenario.site import Site

_KINDS = {"BLOCKED": "keep-out", "SPEED_LIMIT": "slow"}
_MOST_SETS, _MOST_MAPS = 64, 100


class Atlas:
    """What a fleet has in common. A zone set's id is unique, and its content never changes."""

    def __init__(self, site: Site, notice: Callable[[str, str], None]) -> None:
        self._site, self._notice = site, notice
        self._sets: dict[tuple[str, str], Zones | None] = {}
        self._maps: set[str] = set()
        self._used: set[tuple[str, str]] = set()
        self._floor = lru_cache(_MOST_SETS)(self._as_floor)

    def add(self, zones: Zones) -> None:
        if self._sets.setdefault(key := (zones.map_id, zones.zone_set_id), zones) != zones:
            self._sets[key] = None
            self._notice("zone set", f"two zone sets have the id {zones.zone_set_id!r}, so neither is judged by")
        if len(self._sets) > _MOST_SETS:
            del self._sets[oldest := next(iter(self._sets))]
            self._used.discard(oldest)
        self._floor.cache_clear()

    def name_the_unused(self) -> None:
        for map, name in sorted(self._sets.keys() - self._used)[:1]:
            words = f"no vehicle on the map {map!r} has had the zone set {name!r} as ENABLED in its state's zoneSets"
            self._notice("unused", f"{words}, so nobody was judged by it")

    def note(self, map: str) -> None:
        site, floor = self._site, self._site.floor
        if map and map not in self._maps and len(self._maps) < _MOST_MAPS:
            self._maps.add(map)
            if len(self._maps) == 2 and not site.table.map.id and (floor.areas or floor.has_limit or len(floor.walls)):
                maps = " and ".join(repr(each) for each in sorted(self._maps))
                self._notice("maps", f"the fleet uses the maps {maps}; say with map.id which one is the site's")

    def is_the_sites(self, map: str) -> bool:
        """Unless both are named, only while no other map has been heard of."""
        own = self._site.table.map.id
        return map == own if map and own else len(self._maps - {own}) <= (not own)

    def enabled(self, state: State, map: str, supported: tuple[str, ...] | None) -> Floor | str | None:
        """The zones, or the id of a set that was not heard."""
        for each in state.zone_sets:
            if each.zone_set_status == "ENABLED" and each.zone_set_id and each.map_id == map:
                return self._floor(map, each.zone_set_id, supported) or each.zone_set_id
        return None

    def _as_floor(self, map: str, name: str, supported: tuple[str, ...] | None) -> Floor | None:
        if (known := self._sets.get((map, name))) is None:
            return None
        self._used.add((map, name))
        markings = [
            Marking(_KINDS[zone.zone_type], shape, zone.maximum_speed if zone.maximum_speed > 0 else math.inf)
            for zone in known.zones
            if zone.zone_type in _KINDS and (supported is None or zone.zone_type in supported)
            if (shape := shapely.Polygon([(corner.x, corner.y) for corner in zone.vertices])).is_valid
        ]
        return Floor(areas=markings)
