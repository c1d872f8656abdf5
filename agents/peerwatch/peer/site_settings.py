"""A site as the settings and members of a roster."""

from collections.abc import Mapping
from functools import lru_cache

from peerwatch.messages.models import Member, Premises, Roster, Settings
from peerwatch.model.state import Senses
from peerwatch.scenario.site import Site

_DEADLINE = 10.0  # an observer gives a silent clerk up after twice this


@lru_cache(8)
def settings_of(site: Site, sitting: str = "") -> Settings:
    network, rules, road = site.table.network, site.common.rules, site.road
    premises = Premises(
        sitting=sitting,
        walls=tuple(wall.wkb for wall in site.floor.walls),
        areas=tuple((area.kind, area.shape.wkb) for area in site.floor.areas),
        own_places=rules.own_places() if rules else 0,
        posts=tuple(sorted(site.posts)),
        rules=tuple(
            (each.event.occupied, each.event.empty, max(each.within, each.lasting, 0.0), each.share)
            for each in (rules.clauses if rules else ())
        ),
    )
    return Settings(
        run=site.run,
        scenario=site.name,
        vocabulary=site.vocabulary,
        period=site.period,
        periods=None,
        seed=0,
        tolerance=site.tolerance,
        window=site.window,
        tolerate=site.tolerate,
        rounds=network.rounds,
        loss=network.loss,
        deadline=_DEADLINE,
        lanes=site.common.conduct.lanes if site.common.conduct else None,
        road=road.outlines() if road else (),
        site=premises,
    )


def roster_of(site: Site, keys: Mapping[str, bytes], sitting: str = "", version: int = 0) -> Roster:
    """One account is one witness however often it restarts, so `since` is always 0."""
    members = {name: _member(site, key) for name, key in keys.items()}
    return Roster.model_construct(
        version=version, phase="running", settings=settings_of(site, sitting), members=members
    )


@lru_cache(1024)
def _member(site: Site, key: bytes) -> Member:
    return Member(since=0, key=key, parameters={}, senses=Senses(0.0, True, site.noise))
