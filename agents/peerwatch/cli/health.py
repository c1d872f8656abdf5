"""The health check of the world's and the fleet's containers: python -m peerwatch.cli.health

It logs in with an account that the container holds. The world is well while its roster comes, and the robots while
that roster has one of them as a member that is not lost.
"""

import os
import sys
from pathlib import Path

from peerwatch.brokers import accounts
from peerwatch.brokers.access import Access
from peerwatch.brokers.address import Address
from peerwatch.errors import InputError, PeerwatchError, RunError
from peerwatch.fleet import event_loop
from peerwatch.mqtt.observer import roster_of

_PATIENCE = 5.0  # seconds; the world repeats its roster several times in that


async def _check(access: Access, held: list[accounts.Account]) -> None:
    members = (await roster_of(access, held[0].robot, held[0].role, _PATIENCE)).members
    robots = {account.robot for account in held if account.role == "robot"}
    if robots and all(members[robot].lost for robot in robots & members.keys()):
        raise RunError(f"none of these robots drives in {access}")


def main() -> None:
    try:
        folder = Path(os.environ["PEERWATCH_CREDENTIALS"])
        ca = Path(os.environ["PEERWATCH_CA"]) if "PEERWATCH_CA" in os.environ else None
        access = Access.to(Address.parse(os.environ["PEERWATCH_BROKER"], ca), os.environ.get("PEERWATCH_FLEET"), folder)
        if not (held := [account for account in accounts.passwords(folder) if account.fleet == access.fleet]):
            raise InputError(f"{folder}: holds no account of {access}")
        event_loop.run(_check(access, held))
    except KeyError as name:
        sys.exit(f"unhealthy: {name} is not set")
    except PeerwatchError as error:
        sys.exit(f"unhealthy: {error}")


if __name__ == "__main__":
    main()
