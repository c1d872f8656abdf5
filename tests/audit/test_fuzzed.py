import pytest

from tests.audit import fuzzing
from tests.support import extra


@pytest.mark.parametrize("kind", fuzzing.originals())
def test_a_mangled_file_is_audited_or_refused_in_plain_words(tmp_path, kind):
    if module := {"commonroad": "commonroad", "parquet": "pyarrow"}.get(kind):
        extra(module)
    assert {fuzzing.attempt(kind, seed, tmp_path) for seed in range(25)} == {"audited", "refused"}
