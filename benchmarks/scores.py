"""The tables of docs/scores.md. Each row takes seeds until enough robots have departed, and says why any got away.

Usage: python -m benchmarks.scores [TABLE[/WORDS] ...]    such as `noisy`, or `exact/blind` for its rows with that word
"""

import math
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from peerwatch.evaluation.plan import Plan
from peerwatch.evaluation.scores import score
from peerwatch.evaluation.trial import trial
from peerwatch.messages.models import Motion, Verdicts, View
from peerwatch.model.state import turn_between
from peerwatch.scenario.scenario import conduct_from
from peerwatch.simulation.driver import Driver, occupants

DEPARTED = 100
MOST_RUNS = 200
EXAMPLES = Path(__file__).parent.parent / "examples" / "attacks"

COMMON = {"crowd.attackers": 0.5, "sensing.detect": "body"}
PACKED = {"crowd.count": 14, "crowd.spacing": 12, "crowd.attack.from_period": 4}
SCENES = {
    "road": ("highway", 32, {"crowd.count": 24}),
    "sparse": ("highway", 32, {"crowd.count": 12, "crowd.spacing": 36}),
    "dense": ("highway", 24, {**PACKED, "crowd.lanes": 2}),
    "queue": ("highway", 24, {**PACKED, "crowd.lanes": 1}),
    "floor": ("warehouse", 40, {}),
}
STOCK = [
    *(("road", f"phantom:{region}") for region in ("front", "left", "right", "back")),
    ("road", "blind:front"),
    ("dense", "blind:left"),
    ("road", "blind:right"),
    ("queue", "blind:back"),
    ("dense", "decoder:0.3"),
    ("road", "speeder:1.2"),
    *(("floor", attack) for attack in ("phantom:yield", "blind:yield", "decoder:0.3", "speeder:1.2")),
]
NOISY, CENTRE, DRIFT = {"noise": 0.3}, {"sensing.detect": "centre"}, {"monitor.drift": 2}
TABLES = {
    "exact": [(*row, {}) for row in STOCK],
    "noisy": [(*row, NOISY) for row in STOCK],
    "changed": [
        ("road", "phantom:right", CENTRE),
        ("road", "blind:right", {"crowd.attack.from_period": 4}),
        ("floor", "phantom:yield", {"range": 12}),
        ("floor", "phantom:yield", {"range": 12, **NOISY}),
    ],
    "adapting": [
        ("sparse", "phantom:right", {}),
        *(("sparse", "script:sly_hog.py", more) for more in ({}, NOISY)),
        *((scene, "script:creeper.py", more) for scene in ("dense", "floor") for more in ({}, NOISY, DRIFT)),
    ],
}


class Breach(NamedTuple):
    """A period in which an attacker did not move as the rules asked, from the mode that it really was in."""

    period: int
    read: int
    """The regions that it would have read as occupied."""
    is_small: bool
    """It ended within the tolerance, and twice the sensor's error, of where it should have."""


class Shadowing(Driver):
    def lawful(self, view, motion):
        """The vector and the end state that the rules give. It then takes the attacker's mode."""
        read, (_, end) = self._encode(view.period, view.state, occupants(view)), self.answer(view)
        self._enter(view.period, view.state, self._conduct.automaton.modes.index(motion.mode))
        return read, end


class Inquest:
    """A run's sink, which can then say why an attacker was not convicted."""

    def __init__(self, scenario):
        self._slack = scenario.tolerance.plus(scenario.senses.noise).plus(scenario.senses.noise)
        self._drivers = {
            robot.id: Shadowing(conduct_from(scenario.protocol, robot.parameters), scenario.period, robot.mode)
            for robot in scenario.robots
            if robot.attack
        }
        self._views, self._judgements = {}, defaultdict(list)
        self._breaches = defaultdict(list)

    def __call__(self, message):
        if type(message) is View:
            self._views[message.robot] = message
        elif type(message) is Motion and message.robot in self._drivers:
            read, lawful = self._drivers[message.robot].lawful(self._views[message.robot], message)
            end = message.state
            gaps = math.dist(lawful[:2], end[:2]), turn_between(lawful.heading, end.heading), lawful.speed - end.speed
            if math.dist(lawful, end) > 1e-6:
                is_small = all(abs(gap) <= most for gap, most in zip(gaps, self._slack, strict=True))
                self._breaches[message.robot].append(Breach(message.period, read, is_small))
        elif type(message) is Verdicts:
            for judgement in message.judgements:
                self._judgements[judgement.target, message.period].append(judgement)

    def causes(self, robot):
        """How many of its breaches each cause let pass."""
        return Counter(self._cause(robot, breach) for breach in self._breaches[robot])

    def _cause(self, robot, breach):
        if not (judgements := self._judgements[robot, breach.period]):
            return "unseen"
        if any(judgement.occupied & ~breach.read for judgement in judgements):
            return "hidden"
        if any(judgement.empty & breach.read for judgement in judgements):
            return "doubt"
        if breach.is_small:
            return "small"
        return "other" if self._judgements[robot, breach.period - 1] else "new"


def row(scene, attack, more):
    source, periods, keys = SCENES[scene]
    axes = {"attack": attack.replace("script:", f"script:{EXAMPLES}/"), **COMMON, **keys, **more}
    plan = Plan(source, {name: [str(value)] for name, value in axes.items()}, periods)
    trials, missed, departed = [], Counter(), 0
    while departed < DEPARTED and len(trials) < MOST_RUNS:
        scenario = plan.scenario(plan.settings[0], len(trials) + 1)
        trials.append(trial(scenario, inquest := Inquest(scenario)))
        for fate in trials[-1].fates:
            departed += fate.departed is not None
            if fate.departed is not None and fate.consensus is None:
                causes = inquest.causes(fate.id)
                missed[causes.most_common(1)[0][0]] += 1
                where = f"{scene} {attack} {more}, seed {scenario.seed}, robot {fate.id}"
                print(f"{where}, from period {fate.departed}: {dict(causes)}", file=sys.stderr)
    alone, agreed, central = (score(trials, observer) for observer in ("alone", "consensus", "central"))
    recall, seconds = agreed.recall, agreed.time_to_conviction.value
    return [
        scene,
        f"`{attack}`",
        ", ".join(f"{name} {value}" for name, value in more.items()),
        len(trials),
        agreed.offenders,
        f"{agreed.false_convictions} of {agreed.lawful}",
        f"{alone.recall.value:.2f}",
        f"{recall.value:.2f} ({recall.low:.2f}–{recall.high:.2f})",
        f"{central.recall.value:.2f}",
        f"{seconds:.2f}",
        ", ".join(f"{number} {cause}" for cause, number in missed.most_common()),
    ]


def main(*wanted):
    print("| scene | attack | with | runs | departed | false | alone | consensus | central | seconds | missed | CPU |")
    for table, _, words in (text.partition("/") for text in wanted or TABLES):
        for each in TABLES[table]:
            if words in " ".join(map(str, each)):
                started = time.process_time()
                print("", *row(*each), f"{time.process_time() - started:.0f} s", "", sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
