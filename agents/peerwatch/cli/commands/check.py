"""`peerwatch check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from peerwatch.model.protocol import Protocol
    from peerwatch.model.rules import Rulebook


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A scenario, a site or a protocol's .py file, or the name of one.")
    ],
    source: Annotated[
        str | None, typer.Argument(metavar="[SOURCE]", help="For a site: observations to hold against its bounds.")
    ] = None,
) -> None:
    """Check a scenario, a site or a protocol without running it.

    Prints the protocol's automaton as a Mermaid diagram. A protocol's file is Python, and checking it runs it.
    """
    from peerwatch.model.rules import Rulebook
    from peerwatch.protocols.loader import blaming_protocols, load_declaration
    from peerwatch.readers.site_file import is_site

    with blaming_protocols():
        if source is not None or is_site(file):
            _check_site(file, source)
        elif not _names_a_protocol(file):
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
    from peerwatch.simulation.script import compiled

    scenario = load_scenario(file)
    robots = scenario.robots
    for script in dict.fromkeys(robot.attack.file for robot in robots if robot.attack and robot.attack.file):
        compiled(script)
    _describe(scenario.protocol)
    for warning in warnings(scenario):
        typer.echo(f"warning: {warning}", err=True)
    attackers, liars = sum(bool(robot.attack) for robot in robots), sum(bool(robot.lie) for robot in robots)
    length = f"for {counted(scenario.periods, 'period')}" if scenario.periods else "until it is stopped"
    print(
        f"{file}: a valid scenario. It runs {counted(len(robots), scenario.protocol.noun)} {length}, "
        f"with {counted(attackers, 'attacker')} and {counted(liars, 'liar')}."
    )


def _check_site(file: str, source: str | None) -> None:
    """Exits with 1 if the observations break a bound."""
    from collections import Counter

    from peerwatch.cli.narration import counted
    from peerwatch.cli.options import site_from
    from peerwatch.cli.site.runs import dispatcher_for, notice
    from peerwatch.cli.site.sources import is_broker, open_source
    from peerwatch.errors import InputError
    from peerwatch.monitoring.fit import Fit
    from peerwatch.textfiles import printable

    site = site_from(file)
    print(
        f"rules: {site.vocabulary.protocol}", *(site.common.rules.rehearse() if site.common.rules else ()), sep="\n  "
    )
    parts = [
        counted(len(site.floor.walls if site.table.map.file else site.table.map.walls), "wall"),
        counted(len(site.floor.areas), "area"),
        counted(len(site.posts), "post"),
    ]
    print(
        f"{file}: a valid site, with {parts[0]}, {parts[1]} and {parts[2]}. "
        f"It tolerates {counted(site.tolerate, 'liar')}."
    )
    if source is None:
        return
    if is_broker(source):
        raise InputError("check takes a recording, and not a broker; make one with mosquitto_sub -t '#' -F %J")
    with open_source(site, source) as opened:
        fit, dispatcher = Fit(site), dispatcher_for(site, opened, notice, dropped := Counter[str]())
        for line in opened.lines:
            for event in dispatcher.feed(line.text, line.place):
                fit.take(event)
    for event in dispatcher.finish():
        fit.take(event)
    if not dispatcher.taken:
        raise InputError(opened.nothing_usable)
    left = "".join(f"; left out: {count:,} {cause}" for cause, count in dropped.items())
    print(
        printable(
            f"{source}: {counted(dispatcher.taken, 'observation')} from {counted(len(fit.robots), 'sensor')}{left}"
        )
    )
    rows = list(fit.rows())
    print(*(f"  {printable(row.words)}" for row in rows), sep="\n")
    print("Observations cannot show the other bounds, or that any holds for what was not recorded.")
    if any(row.is_broken for row in rows):
        raise typer.Exit(1)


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
    print(f"\n{file}: a valid rulebook, for `peerwatch audit` and `monitor`. It has no modes, and so no diagram.")


def _describe(protocol: "Protocol[Any]") -> None:
    from peerwatch.model.diagram import mermaid

    print(f"protocol: {protocol.name}")
    for kind in ("modes", "regions", "conditions", "invariants"):
        if names := getattr(protocol, kind):
            print(f"{kind}: {', '.join(names)}")
    print(f"\n```mermaid\n{mermaid(protocol.automaton)}\n```\n")
