import pytest

from benchmarks.intruders import TARGET, delays


@pytest.mark.parametrize("placed", [False, True], ids=["where the world puts it", "at a random place"])
def test_hog_that_joins_the_endless_scenario_is_convicted_in_time(placed):
    assert [start for seconds, start in delays(4, placed, seed=1) if seconds > TARGET] == []
