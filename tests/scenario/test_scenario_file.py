import codecs
import pickle
import re
from dataclasses import replace

import pytest

from peerwatch import InputError, load_scenario, simulate
from peerwatch.scenario.scenario_file import MAX_BYTES, shipped

CLEAN = """\
# Café floor: 90° turns
protocol = "highway"
periods = 2

[parameters]
lanes = 3

[sensing]
range = 40.0

[network]
links = [["1", "2"]]
rounds = 1

[[robots]]
id = "1"
x = 100.0
y = 5.25
speed = 25.0
mode = "FAST"
attack = { kind = "phantom", region = "right" }

[[robots]]
id = "2"
x = 94.0
y = 8.75
speed = 25.0
parameters = { max_speed = 25.0 }
lie = { kind = "cover", target = "1" }
"""


@pytest.fixture
def load(tmp_path):
    def load(content, overrides=None):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path, overrides)

    return load


SAVED = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "Windows-1251": CLEAN.replace("Café", "Склад").encode("cp1251"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "numbers for ids": re.sub(r'"(\d)"', r"\1", CLEAN),
    "whole numbers for floats": CLEAN.replace(".0", ""),
    "floats for whole numbers": CLEAN.replace("lanes = 3", "lanes = 3.0").replace("rounds = 1", "rounds = 1.0"),
    "capitals": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "title case": CLEAN.title(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(load, content):
    clean, saved = load(CLEAN), load(content)
    assert replace(saved, text=clean.text) == clean


WRONG = [
    ("range = 40.0", "rnage = 40.0", "sensing.rnage: unknown key; did you mean 'range'?"),
    ("[sensing]", "[sensnig]", "sensnig: unknown key; did you mean 'sensing'?"),
    ('"right"', '"rigth"', "robots[1] (id '1'): attack: unknown region 'rigth'; did you mean 'right'?"),
    ('"phantom"', '"fantom"', "robots[1] (id '1').attack.kind: unknown kind 'fantom'; did you mean 'phantom'?"),
    ('"FAST"', '"FASTT"', "robots[1] (id '1'): unknown mode 'FASTT'; did you mean 'FAST'?"),
    ('"highway"', '"higway"', "protocol: unknown protocol 'higway'; did you mean 'highway'?"),
    ("max_speed", "maxspeed", "robots[2] (id '2'): parameters: maxspeed: unknown key; did you mean 'max_speed'?"),
    ("x = 94.0", "x = nan", "robots[2] (id '2').x: must be a finite number, not nan"),
    ("x = 94.0", "x = 1e300", "robots[2] (id '2').x: must be less than or equal to 100000000"),
    ("x = 94.0", 'x = "94"', "robots[2] (id '2').x: must be a number, not '94'"),
    ("x = 94.0\n", "", "robots[2] (id '2').x: is required"),
    ("x = 94.0", "x = 94.0\nX = 95.0", "robots[2]: x is given twice, in different letter case"),
    ("range = 40.0", "range = -40.0", "sensing.range: must be greater than or equal to 0, not -40.0"),
    ('["1", "2"]', '["1", "9"]', "network.links[1]: unknown robot '9'; choose from 1, 2"),
    ('target = "1"', 'target = "2"', "robots[2] (id '2'): lie.target: nobody gives evidence about itself"),
    ('id = "2"', "id = 1", "robots[2] (id '1'): duplicate id"),
    ('id = "2"', 'id = "a/b"', "robots[2] (id 'a/b').id: 'a/b' cannot be a level of an MQTT topic"),
    ('id = "2"', 'id = "+"', "'+' cannot be a level of an MQTT topic"),
    ('id = "2"', 'id = ""', "'' cannot be a level of an MQTT topic"),
    ("rounds = 1", "range = 1.0", "network: give `range` or `links`, not both"),
    (
        "max_speed = 25.0",
        "max_speed = 20.0",
        "robots[2] (id '2'): an honest robot cannot start outside the speed limit",
    ),
    ("lanes = 3", "lanes = 0", "parameters: lanes: must be greater than or equal to 1"),
    ("lanes = 3", "length = 1e200", "parameters: length and width must be above 0 and at most 1e+06"),
    ("lanes = 3", "front_distance = 1e200", "reaches farther than 1e+06 m"),
    ("lanes = 3", "lane_width = 1e200", "the road is wider than 1e+06 m"),
    ("[network]", "[network", "(at line 11, column 9)\n    [network"),
    ('"highway"', "“highway”", "(at line 2, column 12)\n    protocol = “highway”\n  Use straight quotes."),
    ('"highway"', "highway", "Text needs quotes round it."),
    ("y = 5.25", "y = 5,25", "Use a point for decimals."),
    ("range = 40.0", "occlusion = True", "Write true and false in lower case."),
    ("periods = 2", "periods = " + "9" * 5000, "a number has thousands of digits"),
    ("periods = 2", "periods = " + "[" * 5000, "nested too deeply"),
    ("periods = 2", "a." * 500_000 + "a = 1", "line 3: nested too deeply"),
    ("periods = 2", "#" * MAX_BYTES, "is larger than the limit of 4,194,304 bytes"),
    ("periods = 2", '"\\u001b[2J" = 1', "\\x1b[2J: unknown key"),
    ('"highway"', '"a\\u0000.py"', "protocol: "),
]


@pytest.mark.parametrize(("right", "wrong", "message"), WRONG, ids=[wrong[:30] for _, wrong, _ in WRONG])
def test_a_mistake_is_named_with_its_file_place_and_cause(load, right, wrong, message):
    with pytest.raises(InputError, match=r"mine\.toml: ") as raised:
        load(CLEAN.replace(right, wrong))
    assert message in str(raised.value)


def test_an_empty_file_and_one_without_robots_are_refused(load):
    with pytest.raises(InputError, match="protocol: is required"):
        load("")
    with pytest.raises(InputError, match="there are no robots"):
        load('protocol = "highway"')


def test_utf16_that_was_cut_short_is_refused(load):
    with pytest.raises(InputError, match="may be cut short"):
        load(CLEAN.encode("utf-16")[:-1])


def test_an_unknown_name_suggests_the_nearest_and_lists_the_shipped_ones():
    with pytest.raises(InputError, match="did you mean 'hog-chain'") as raised:
        load_scenario("hog-chian")
    assert all(name in str(raised.value) for name in shipped())


def test_overrides_set_and_remove_keys_in_any_letter_case(load):
    scenario = load(CLEAN.upper(), {"sensing.range": 45, "periods": None, "monitor.tolerate": 1})
    assert (scenario.senses.range, scenario.periods, scenario.tolerate) == (45, None, 1)


def test_noise_on_any_robot_widens_the_default_window(load):
    assert load(CLEAN).window == 1
    assert load(CLEAN + "sensing = { noise = { speed = 0.1 } }").window > 1


def test_a_pickled_scenario_runs_like_the_original():
    scenario = load_scenario("hog-three-monitors")
    assert simulate(pickle.loads(pickle.dumps(scenario))) == simulate(scenario)


@pytest.mark.parametrize("name", shipped())
def test_every_shipped_scenario_loads_by_name_in_any_letter_case(name):
    assert load_scenario(name.upper()).name == name
