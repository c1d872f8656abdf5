"""Running a scenario in this process, with or without a results folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path

from peerwatch.errors import InputError
from peerwatch.messages.models import Message, Report
from peerwatch.protocols.loader import blaming_protocols
from peerwatch.results.folder import Results, prepare
from peerwatch.scenario.scenario import Scenario
from peerwatch.scenario.scenario_file import load_scenario
from peerwatch.simulation.local import LocalRun

_FLEET = "local"  # stands in a recording's topics


@contextmanager
def local_run(
    scenario: Scenario, out: Path | None, overwrite: bool = False, watcher: Callable[[Message], None] | None = None
) -> Iterator[LocalRun]:
    """A run for the caller to step, whose messages go to the folder `out` and to `watcher`."""
    with ExitStack() as stack:
        sinks = [watcher] if watcher else []
        if out is not None:
            prepare(out, overwrite)
            sinks.insert(0, stack.enter_context(Results(out, scenario, _FLEET)))

        def sink(message: Message) -> None:
            for each in sinks:
                each(message)

        with blaming_protocols():
            yield LocalRun(scenario, sinks[0] if len(sinks) == 1 else sink, recorded=bool(sinks))


def simulate(
    scenario: Scenario | str | PathLike[str], *, out: str | PathLike[str] | None = None, overwrite: bool = False
) -> Report:
    """Runs a scenario to its end with no broker and no other process, as `peerwatch run --in-process` does."""
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    if scenario.periods is None:
        raise InputError(f"{scenario.name} never ends; load it with overrides={{'periods': N}}")
    with local_run(scenario, None if out is None else Path(out), overwrite) as run:
        return run.run()
