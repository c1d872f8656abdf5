"""`peerwatch check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from peerwatch.model.protocol import Protocol
    from peerwatch.model.rules import Rulebook


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A scenario or a protocol's .py file, or the name of either.")
    ],
) -> None:
    """Check a scenario or a protocol without running it.

    Prints the protocol's automaton as a Mermaid diagram. A protocol's file is Python, and checking it runs it.
    """
    from peerwatch.model.rules import Rulebook
    from peerwatch.protocols.loader import blaming_protocols, load_declaration

    with blaming_protocols():
        if not _names_a_protocol(file):
            _check_scenario(file)
        elif isinstance(declared := load_declaration(file), Rulebook):
            _check_rulebook(file, declared)
        else:
            _check_protocol(file, declared)


def _names_a_protocol(name: str) -> bool:
    """A shipped scenario goes before a protocol of the same name, since checking it checks both."""
    from importlib.metadata import entry_points

    from peerwatch.protocols.loader import BUILT_IN, ENTRY_POINTS, is_file
    from peerwatch.scenario.scenario_file import shipped

    known = {known.casefold() for known in (*BUILT_IN, *entry_points(group=ENTRY_POINTS).names)} - shipped().keys()
    return is_file(name) or (name.casefold() in known and not Path(name).is_file())


def _check_scenario(file: str) -> None:
    from peerwatch.cli.narration import counted
    from peerwatch.scenario.advice import warnings
    from peerwatch.scenario.scenario_file import load_scenario

    scenario = load_scenario(file)
    robots = scenario.robots
    _describe(scenario.protocol)
    for warning in warnings(scenario):
        typer.echo(f"warning: {warning}", err=True)
    attackers, liars = sum(bool(robot.attack) for robot in robots), sum(bool(robot.lie) for robot in robots)
    length = f"for {counted(scenario.periods, 'period')}" if scenario.periods else "until it is stopped"
    print(
        f"{file}: a valid scenario. It runs {counted(len(robots), scenario.protocol.noun)} {length}, "
        f"with {counted(attackers, 'attacker')} and {counted(liars, 'liar')}."
    )


def _check_protocol(file: str, protocol: "Protocol[Any]") -> None:
    from peerwatch.model.flaws import check_table, flaws
    from peerwatch.scenario.advice import try_protocol
    from peerwatch.scenario.validation import at

    _describe(protocol)
    with at(file):
        check_table(protocol.automaton)
    for warning in [flaw.text for flaw in flaws(protocol.automaton)] + try_protocol(protocol):
        typer.echo(f"warning: {warning}", err=True)
    print(f"{file}: a valid protocol. Every mode has exactly one move, whatever holds.")


def _check_rulebook(file: str, book: "Rulebook[Any]") -> None:
    from peerwatch.model.rule_set import RuleSet

    print(f"rulebook: {book.name}", *RuleSet(book).rehearse(), sep="\n  ")
    print(f"\n{file}: a valid rulebook, for `peerwatch audit`. It has no modes, and so no diagram.")


def _describe(protocol: "Protocol[Any]") -> None:
    from peerwatch.model.diagram import mermaid

    print(f"protocol: {protocol.name}")
    for kind in ("modes", "regions", "conditions", "invariants"):
        if names := getattr(protocol, kind):
            print(f"{kind}: {', '.join(names)}")
    print(f"\n```mermaid\n{mermaid(protocol.automaton)}\n```\n")
