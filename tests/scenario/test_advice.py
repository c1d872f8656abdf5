from peerwatch import load_scenario
from peerwatch.scenario.advice import warnings

CHAIN = {"network.links": [[1, 2], [2, 3], [3, 0]], "network.range": None}


def warned(overrides, name="hog-three-monitors"):
    return "\n".join(warnings(load_scenario(name, overrides)))


def test_as_many_rounds_as_the_diameter_draw_no_warning():
    assert not warned({**CHAIN, "network.rounds": 3})


def test_one_round_too_few_draws_a_warning():
    assert "network.rounds is 2, too few for a graph whose diameter at the start is 3" in warned(CHAIN)


def test_a_long_graph_draws_a_warning_only_if_witnesses_of_one_robot_are_too_many_hops_apart():
    assert not warned({}, "highway")
    assert "network.rounds is 1, too few" in warned({"network.rounds": 1}, "highway")


def test_a_graph_in_pieces_names_who_is_cut_off():
    assert "in 2 pieces" in (text := warned({**CHAIN, "network.links": [[0, 1], [1, 2]]}))
    assert "3 cannot reach the rest" in text


def test_an_attacker_without_links_draws_no_warning():
    assert not warned({}, "hog-chain")


def test_more_liars_than_are_tolerated_draw_a_warning():
    assert "can be framed" in warned({"monitor.tolerate": 0}, "frame")
    assert "can be framed" not in warned({}, "frame")


def test_an_attack_that_never_begins_draws_a_warning():
    assert "before the attack" in warned({"periods": 8}, "warehouse")
    assert "before the attack" not in warned({"periods": 9}, "warehouse")


def test_a_graph_too_dense_to_measure_is_called_slow():
    assert "about 999 radio neighbours" in warned({"crowd.count": 1000, "network.range": 1e6}, "highway")
