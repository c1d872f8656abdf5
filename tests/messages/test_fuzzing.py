from collections import Counter

from tests.messages.fuzzing import RUNS, fuzz


def test_mangled_messages_crash_nobody_and_harm_no_honest_robot(tmp_path):
    counts = Counter()
    for seed in range(2 * len(RUNS)):
        print("seed", seed)
        (folder := tmp_path / str(seed)).mkdir()
        counts += fuzz(seed, folder)
    assert counts["admitted"] > 100
    assert counts["refused"] > 100
