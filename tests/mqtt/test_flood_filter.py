from peerwatch.mqtt.flood_filter import SHUNNED_FOR, FloodFilter

FILTERS = {"roster/world", "link/+/me", "verdicts/+"}


def test_flooder_is_not_listened_to_for_a_while_and_all_others_are_also_those_who_join():
    flood_filter = FloodFilter(sorted(FILTERS))
    flood_filter.update({("link", "loud")}, ["loud", "a"], 0.0)
    assert flood_filter.filters == {"roster/world", "link/a/me", "verdicts/+"}
    flood_filter.update((), ["loud", "a", "new"], 1.0)
    assert flood_filter.filters == {"roster/world", "link/a/me", "link/new/me", "verdicts/+"}
    flood_filter.update((), ["loud", "a", "new"], SHUNNED_FOR + 1)
    assert flood_filter.filters == FILTERS


def test_observer_goes_on_hearing_everything():
    flood_filter = FloodFilter(["#"])
    flood_filter.update({("link", "loud")}, [], 0.0)
    assert flood_filter.filters == {"#"}
