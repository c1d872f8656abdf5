from peerwatch.fleet.shunning import SHUNNED_FOR, Shunning

FILTERS = {"roster/world", "link/+/me", "verdicts/+"}


def test_flooder_is_not_listened_to_for_a_while_and_all_others_are_also_those_who_join():
    shunning = Shunning(sorted(FILTERS))
    shunning.update({("link", "loud")}, ["loud", "a"], 0.0)
    assert shunning.filters == {"roster/world", "link/a/me", "verdicts/+"}
    shunning.update((), ["loud", "a", "new"], 1.0)
    assert shunning.filters == {"roster/world", "link/a/me", "link/new/me", "verdicts/+"}
    shunning.update((), ["loud", "a", "new"], SHUNNED_FOR + 1)
    assert shunning.filters == FILTERS


def test_observer_goes_on_hearing_everything():
    shunning = Shunning(["#"])
    shunning.update({("link", "loud")}, [], 0.0)
    assert shunning.filters == {"#"}
