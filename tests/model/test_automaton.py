from itertools import product

import pytest

from peerwatch.errors import InputError
from peerwatch.model.automaton import Automaton
from peerwatch.protocols import highway, warehouse
from tests import shuttle

every_protocol = pytest.mark.parametrize(
    "protocol", [highway.protocol, warehouse.protocol, shuttle.protocol], ids=lambda protocol: protocol.name
)


def mask(bits):
    return sum(bit << place for place, bit in enumerate(bits))


def all_bits(names):
    return list(product((0, 1), repeat=len(names)))


def is_true(text, protocol, occupancy, conditions):
    """Python reads the event, not the parser under test."""
    values = dict(zip([*protocol.regions, *protocol.conditions], [*occupancy, *conditions], strict=True))
    return all(values[words[-1]] != (words[0] == "not") for words in map(str.split, text.split(" and ")))


@every_protocol
def test_theorem_1_the_estimator_holds_when_some_hidden_occupancy_makes_the_event_true(protocol):
    vectors, answers = all_bits(protocol.regions), set()
    for row in protocol.table:
        event = (
            Automaton(list(protocol.modes), list(protocol.regions), list(protocol.conditions), [row])
            .transitions[0]
            .event
        )
        for conditions in all_bits(protocol.conditions):
            true_for = [vector for vector in vectors if is_true(row[1], protocol, vector, conditions)]
            for seen, visible in product(vectors, repeat=2):
                expected = any(
                    all(bit == s if v else bit >= s for bit, s, v in zip(vector, seen, visible, strict=True))
                    for vector in true_for
                )
                assert event.may_hold(mask(seen), mask(visible), mask(conditions)) == expected, (row, seen, visible)
                answers.add(expected)
    assert answers == {True, False}


@every_protocol
def test_compiled_table_takes_the_step_that_its_rows_spell_out(protocol):
    modes = list(protocol.modes)
    for mode, vector, conditions in product(modes, all_bits(protocol.regions), all_bits(protocol.conditions)):
        expected = {
            target
            for sources, text, target in protocol.table
            if mode in sources.split(", ") and is_true(text, protocol, vector, conditions)
        }
        targets = protocol.automaton.targets(modes.index(mode), mask(vector), mask(conditions))
        assert [modes[target] for target in targets] == list(expected)
        assert len(targets) == 1


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("GO", "frnt", "GO"), "did you mean 'front'"),
        (("GO", "front or slow", "GO"), "a row for each side"),
        (("GO", "front and not front", "GO"), "contradicts itself"),
        (("GO", "front", "STOP"), "unknown mode 'STOP'"),
    ],
)
def test_faulty_row_is_named_with_its_cause(row, cause):
    with pytest.raises(InputError, match=f"row 2 of the table.*{cause}"):
        Automaton(["GO"], ["front"], ["slow"], [("GO", "always", "GO"), row])
