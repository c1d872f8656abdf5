"""Looks for a wrong conviction in many more honest fleets than the tests do.

Usage: python -m benchmarks.promise [exact|noise|liar|walls|bodies|both|noisy-both] [VERDICTS] [FIRST_SEED]
"""

import sys
from collections import Counter
from itertools import count

from peerwatch.simulation.sensing import uniform_error
from tests.fleets import TRACKER, aimed_fleet, error_at_the_bounds, wrongs
from tests.varied import untruths

SETTINGS = {
    "exact": (0, {"periods": 4}),
    "noise": (0, {"periods": 16, "noise": TRACKER, "network": {"loss": 0.2}}),
    "liar": (1, {"periods": 16, "noise": TRACKER, "network": {"loss": 0.2}, "monitor": {"tolerate": 1}}),
    "walls": (0, {"periods": 2, "walls": True}),
    "bodies": (0, {"periods": 2, "detect": "body"}),
    "both": (0, {"periods": 2, "walls": True, "detect": "body"}),
    "noisy-both": (0, {"periods": 4, "noise": TRACKER, "walls": True, "detect": "body"}),
}


def main(kind="exact", wanted=100_000, first_seed=10_000):
    liars, tables = SETTINGS[kind]
    verdicts, failures = Counter(), 0
    for runs, seed in enumerate(count(int(first_seed)), 1):
        perturb = error_at_the_bounds if seed % 4 else uniform_error
        fleet = aimed_fleet(seed, **tables)
        if fleet.walls or fleet.detect == "body":
            found, counted = untruths(fleet)
            del counted["narrowings"]
        else:
            found, counted = wrongs(fleet, liars, perturb=perturb)
        verdicts += counted
        if found:
            failures += 1
            print(f"seed {seed}: {found[0]}", flush=True)
        if runs % 250 == 0 or verdicts.total() >= int(wanted):
            print(
                f"{kind}: {runs} runs, {verdicts.total()} verdicts {dict(verdicts)}, {failures} runs failed", flush=True
            )
        if verdicts.total() >= int(wanted):
            return bool(failures)
    raise AssertionError


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
