from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from peerwatch.model.automaton import Automaton, parse_event
from peerwatch.model.diagram import mermaid
from peerwatch.model.flaws import flaws
from peerwatch.protocols import highway, warehouse

MODES, REGIONS, CONDITIONS = ["A", "B", "C"], ["near", "far"], ["slow", "late"]
events = st.dictionaries(st.sampled_from(REGIONS + CONDITIONS), st.sampled_from(["", "not "]), max_size=3).map(
    lambda literals: " and ".join(sign + name for name, sign in literals.items())
)
tables = st.lists(st.tuples(st.sampled_from([*MODES, "A, B, C"]), events, st.sampled_from(MODES)), max_size=8)


def test_the_built_in_tables_have_no_flaw():
    assert flaws(highway.protocol.automaton) == flaws(warehouse.protocol.automaton) == ()


@settings(max_examples=200)
@given(tables)
def test_a_mode_is_flawed_exactly_when_a_driver_can_fail_in_it_and_the_witness_shows_how(table):
    automaton = Automaton(MODES, REGIONS, CONDITIONS, table)
    found = {(flaw.kind, flaw.mode): flaw.text for flaw in flaws(automaton)}
    for mode, name in enumerate(MODES):
        moves = {inputs: len(automaton.targets(mode, *inputs)) for inputs in product(range(4), range(4))}
        for kind, failing in (
            ("no move", {inputs for inputs, count in moves.items() if count == 0}),
            ("two moves", {inputs for inputs, count in moves.items() if count > 1}),
        ):
            assert ((kind, name) in found) == bool(failing)
            if failing:
                witness = parse_event(found[kind, name].partition(" when ")[2], REGIONS, CONDITIONS)
                assert {inputs for inputs in moves if witness.holds(*inputs)} <= failing


def test_modes_that_only_lead_to_each_other_are_unreachable():
    automaton = Automaton(MODES, REGIONS, [], [("A", "", "A"), ("B", "", "C"), ("C", "", "B")])
    assert [flaw.text for flaw in flaws(automaton)] == [
        "B is unreachable: from A the table leads only to A",
        "C is unreachable: from A the table leads only to A",
    ]


def test_the_diagram_has_one_arrow_for_each_pair_of_modes_and_keeps_names_as_text():
    table = [("end", "near", 'a"b'), ("end", "far", 'a"b'), ('a"b', "", "end")]
    assert [line.strip() for line in mermaid(Automaton(["end", 'a"b'], REGIONS, [], table)).splitlines()] == [
        "stateDiagram-v2",
        'state "end" as m0',
        'state "a#34;b" as m1',
        "[*] --> m0",
        "m0 --> m1: near<br>or far",
        "m1 --> m0: always",
    ]
