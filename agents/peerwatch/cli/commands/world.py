"""`peerwatch world`."""

from peerwatch.cli import options


def command(
    scenario: options.SharedScenario = "hog-chain",
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = None,
    periods: options.Periods = None,
    realtime: options.Realtime = False,
    deadline: options.Deadline = options.DEADLINE,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Run a fleet's world alone. It begins once the scenario's robots have joined."""
    from peerwatch.cli import parts
    from peerwatch.fleet import event_loop
    from peerwatch.fleet.world_loop import Plan

    loaded = options.scenario_from(scenario, seed, periods)
    access = options.access_from(broker, fleet, credentials, ca, find=False)
    event_loop.run(parts.world(Plan(loaded, access, out, overwrite, realtime, deadline)))
