"""peerwatch: robots that watch each other and agree, with no central judge, on who breaks the rules.

The names here are the public API, and all of it (docs/api.md). They are imported on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peerwatch.errors import InputError, PeerwatchError, RunError
    from peerwatch.fleet.supervisor import Fleet
    from peerwatch.geometry.interval import cos, sin, sinc
    from peerwatch.messages.models import Finding, Incident, Report
    from peerwatch.messages.observation import Observation
    from peerwatch.model.control import Control, Feedback, Ramp
    from peerwatch.model.protocol import Mode, Parameters, Protocol, Region
    from peerwatch.model.regions import Headway, Itself, Lanes, Outline, Rectangle, Sector, Strip
    from peerwatch.model.rules import Rule, Rulebook, Vehicle, Zone
    from peerwatch.model.state import Margins, Me, State
    from peerwatch.monitoring.peers import Peers
    from peerwatch.readers.site_file import load_site
    from peerwatch.results.simulate import simulate
    from peerwatch.scenario.scenario import Scenario
    from peerwatch.scenario.scenario_file import load_scenario
    from peerwatch.scenario.site import Site
    from peerwatch.scenario.toml_schema import Attack, Lie
    from peerwatch.sidecar.sidecar import Sidecar

__all__ = [  # noqa: RUF022 (by subject)
    "load_scenario", "Scenario", "Attack", "Lie", "simulate", "Fleet", "Report", "Finding", "Incident",
    "PeerwatchError", "InputError", "RunError",
    "Protocol", "Parameters", "Region", "Mode", "Me", "State", "Margins", "Lanes", "Sector", "Rectangle", "Strip",
    "Control", "Ramp", "Feedback", "sin", "cos", "sinc",
    "Rulebook", "Rule", "Zone", "Vehicle", "Outline", "Headway", "Itself",
    "load_site", "Site", "Observation", "Peers", "Sidecar",
]  # fmt: skip

_HOMES = (
    *("errors", "geometry.interval", "model.state", "model.control", "model.regions", "model.protocol", "model.rules"),
    *("scenario.toml_schema", "scenario.scenario_file", "messages.models", "messages.observation"),
    *("readers.site_file", "results.simulate", "monitoring.peers", "sidecar.sidecar", "fleet.supervisor"),
)  # the lightest first


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
