"""`peerwatch run`."""

from peerwatch.cli import options


def command(
    scenario: options.ScenarioName = "hog-chain",
    out: options.Out = None,
    seed: options.Seed = None,
    periods: options.Periods = None,
    overwrite: options.Overwrite = False,
    in_process: bool = True,
) -> None:
    """Run a scenario."""
    from peerwatch.results.simulation import simulate

    print(simulate(options.scenario_from(scenario, seed, periods), out=out, overwrite=overwrite))
