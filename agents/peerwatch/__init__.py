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
    from peerwatch.model.control import Control, Feedback, Ramp
    from peerwatch.model.protocol import Mode, Parameters, Protocol, Region
    from peerwatch.model.regions import Lanes, Rectangle, Sector, Strip
    from peerwatch.model.rules import Rule, Rulebook, Vehicle, Zone
    from peerwatch.model.state import Margins, Me, State
    from peerwatch.results.simulate import simulate
    from peerwatch.scenario.scenario import Scenario
    from peerwatch.scenario.scenario_file import load_scenario
    from peerwatch.scenario.toml_schema import Attack, Lie

__all__ = [
    "Attack",
    "Control",
    "Feedback",
    "Finding",
    "Fleet",
    "Incident",
    "InputError",
    "Lanes",
    "Lie",
    "Margins",
    "Me",
    "Mode",
    "Parameters",
    "PeerwatchError",
    "Protocol",
    "Ramp",
    "Rectangle",
    "Region",
    "Report",
    "Rule",
    "Rulebook",
    "RunError",
    "Scenario",
    "Sector",
    "State",
    "Strip",
    "Vehicle",
    "Zone",
    "cos",
    "load_scenario",
    "simulate",
    "sin",
    "sinc",
]

_HOMES = {
    "errors": "InputError PeerwatchError RunError",
    "fleet.supervisor": "Fleet",
    "model.control": "Control Feedback Ramp",
    "geometry.interval": "cos sin sinc",
    "model.protocol": "Mode Parameters Protocol Region",
    "model.regions": "Lanes Rectangle Sector Strip",
    "model.rules": "Rule Rulebook Vehicle Zone",
    "model.state": "Margins Me State",
    "results.simulate": "simulate",
    "messages.models": "Finding Incident Report",
    "scenario.scenario": "Scenario",
    "scenario.scenario_file": "load_scenario",
    "scenario.toml_schema": "Attack Lie",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
