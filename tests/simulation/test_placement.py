from benchmarks.intruders import TARGET, delays


def test_hog_that_the_world_places_in_the_endless_scenario_is_convicted_in_time():
    assert [each for each in delays(4, placed=False, seed=1) if each.joined > TARGET] == []


def test_hogs_at_random_places_are_convicted_as_they_break_a_rule_but_for_one_that_does_so_unseen():
    """The third does so only as it leaves the stage, and otherwise really has a car on its right."""
    assert [each.departed <= 1 for each in delays(4, placed=True, seed=1)] == [True, True, False, True]
