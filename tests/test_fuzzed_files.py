import pytest

from tests import fuzzing_files, fuzzing_sources
from tests.support import extra


def test_a_mangled_scenario_runs_or_is_refused_in_plain_words(tmp_path):
    assert {fuzzing_files.scenario(seed, tmp_path) for seed in range(120)} >= {"ran", "refused"}


def test_mangled_keys_and_certificates_never_crash_the_check_or_prove_something_else(tmp_path):
    assert {fuzzing_files.proof(seed, tmp_path) for seed in range(400)} == {"holds", "does not hold", "refused"}


@pytest.mark.parametrize("kind", fuzzing_sources.FUZZERS)
def test_a_mangled_source_is_judged_or_refused_in_plain_words(tmp_path, kind):
    extra("rosbags" if kind == "bag" else "peerwatch")
    assert "judged" in {fuzzing_sources.FUZZERS[kind](seed, tmp_path) for seed in range(20)}
