"""Recordings with the faults of real sensors: lawful drivers are never convicted, and speeders still are.

For a long go: python -m tests.audit.test_measurement_error FIRST_SEED LAST_SEED
"""

import math
import sys
import tempfile
from pathlib import Path
from random import Random

import pytest

from tests.audit.recordings import as_csv, audit, convicted, drive, posts, ramp, save

LIMIT, SECONDS = 25.0, 6.0
QUICK = {"keep_right_time": 3}


def course(x, lane, speed):
    """x, y, heading and speed at any time."""
    lanes, speeds = (each if callable(each) else lambda _, c=each: c for each in (lane, speed))
    covered = [x]
    for step in range(round(100 * SECONDS) + 100):
        covered.append(covered[-1] + speeds((step + 0.5) / 100) / 100)

    def at(time):
        step, sideways = int(100 * time), (lanes(time + 0.01) - lanes(time)) * 350
        along = covered[step] + (time - step / 100) * speeds(time)
        return along, (lanes(time) + 0.5) * 3.5, math.atan2(sideways, speeds(time)), speeds(time)

    return at


def lawful(random):
    """Each comes near to breaking a rule."""
    pace = random.uniform(12, LIMIT)
    return {
        "quick": course(900, 0, LIMIT * random.uniform(1, 1.04)),
        "slowing": course(600, 0, ramp(2, 4, pace, pace - random.uniform(3, 5.6))),
        "leader": course(300, 0, pace),
        "follower": course(300 - 4.5 - pace * random.uniform(0.73, 0.9), 0, pace),
        "passing": course(300 - random.uniform(50, 58), 1, pace),
        "merging": course(random.uniform(12.5, 15), ramp(0.5, random.uniform(2.5, 5.5), 1, 0), 11.0),
        "behind": course(0, 0, 11.0),
    }


def recorded(courses, random, has_speed):
    period, sigma = random.choice([0.04, 0.1, 0.1, 0.2, 0.25, 1 / 15]), random.choice([0, 0.02, 0.05, 0.1, 0.2, 0.3])
    decimals, clock_decimals = random.choice([1, 2, 3]), random.choice([2, 3, 6])
    lost, repeating, memory = random.choice([0, 0.02, 0.1]), random.choice([0, 0.01, 0.03]), random.choice([0, 0, 0.5])
    has_clocks, has_heading, steps = random.random() < 0.5, random.random() < 0.5, round(SECONDS / period)
    repeated = {step for step in range(1, steps) if random.random() < repeating}
    lines = ["time,id,x,y" + ",heading" * has_heading + ",speed" * has_speed]
    for name, at in courses.items():
        offset, errors, outage = random.uniform(0, period) * has_clocks, [0.0] * 4, random.uniform(0, 3 * SECONDS)
        for step in range(steps):
            time = step * period + offset
            errors = [memory * e + random.gauss(0, math.sqrt(1 - memory**2)) for e in errors]
            if step not in repeated:
                x, y, heading, speed = (
                    v + sigma * k * e for v, k, e in zip(at(time), (1, 1, 0.1, 2), errors, strict=True)
                )
            if random.random() >= lost and not outage < time < outage + 1.2:
                row = f"{time:.{clock_decimals}f},{name},{x:.{decimals}f},{y:.{decimals}f}"
                lines.append(row + f",{heading:.3f}" * has_heading + f",{speed:.{decimals}f}" * has_speed)
    return "\n".join(lines) + "\n"


def guilty(folder, seed, with_speeders):
    random = Random(seed)
    courses = lawful(random)
    if with_speeders:
        courses |= {f"speeder {n}": course(1200 + 200 * n, 0, 1.3 * LIMIT) for n in range(2)}
    path = save(folder, recorded(courses, random, not with_speeders and random.random() < 0.5))
    return convicted(path, figures=QUICK, speed_limit=LIMIT, complete=True)


SPEEDERS = {"speed-limit:speeder 0", "speed-limit:speeder 1"}


@pytest.mark.parametrize("seed", range(12))
def test_lawful_traffic_with_noise_rounding_gaps_repeats_and_own_clocks_convicts_nobody(tmp_path, seed):
    assert guilty(tmp_path, seed, False) == set()


@pytest.mark.parametrize("seed", range(100, 108))
def test_with_those_faults_and_no_speed_column_cars_thirty_percent_over_are_convicted(tmp_path, seed):
    assert guilty(tmp_path, seed, True) == SPEEDERS


def test_a_bound_that_is_given_replaces_the_estimate(tmp_path):
    path = save(tmp_path, as_csv(drive("a", 0, 0) + drive("b", 17.5, 0) + posts()))
    assert convicted(path) == {"tailgating:a"}
    assert convicted(path, noise={"position": 0.6}) == set()


def test_a_clean_file_gets_bounds_of_its_rounding_only(tmp_path):
    text = "time,id,x,y\n" + "".join(f"{step / 10},a,{2.013 * step:.2f},1.75\n" for step in range(50))
    assert 0.005 <= audit(save(tmp_path, text))[0].traffic.tracks.noise.position < 0.01


@pytest.mark.parametrize(("column", "value"), [(2, 400.0), (3, 5.25), (5, 0.0), (5, 90.0)])
def test_one_wild_cell_is_no_evidence(tmp_path, column, value):
    rows = drive("a", 0, 0) + drive("beside", 6, 1) + posts()
    rows[20] = (*rows[20][:column], value, *rows[20][column + 1 :])
    assert convicted(save(tmp_path, as_csv(rows)), speed_limit=LIMIT) == set()


def test_a_car_on_a_clock_of_its_own_hides_no_speeder(tmp_path):
    late = [(time + 0.03, *rest) for time, *rest in drive("late", 2000, 0)]
    path = save(tmp_path, as_csv(drive("a", 0, 0, 33.0) + drive("b", 50, 1) + late))
    assert convicted(path, shares=[1], speed_limit=LIMIT) == {"speed-limit:a"}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
            for expected in (set(), SPEEDERS):
                if (found := guilty(Path(scratch), number, bool(expected))) != expected:
                    print(f"seed {number}: convicted {found}, and not {expected}")
