"""The `peerwatch_fleet` fixture. pytest loads this wherever peerwatch is installed, so it imports nothing heavy."""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from peerwatch.fleet.supervisor import Fleet


@pytest.fixture
def peerwatch_fleet(tmp_path: Path) -> Callable[..., "Fleet"]:
    """Makes a `peerwatch.Fleet`, for `async with`, that keeps its results in the test's temporary folder."""
    from peerwatch.fleet.supervisor import Fleet

    numbers = count(1)

    def make(*scenario: Any, **options: Any) -> Fleet:
        fleet = Fleet(*scenario, **{"out": tmp_path / f"fleet-{next(numbers)}", **options})
        if fleet.out:
            print(f"to see this run: peerwatch view {fleet.out}")  # pytest shows it when the test fails
        return fleet

    return make
