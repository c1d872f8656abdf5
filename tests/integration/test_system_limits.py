"""A fleet starts under the limits that systems come with."""

import os
import resource

from tests.support import peerwatch

RUN = "run", "hog-chain", "--periods", 2


def test_a_long_temporary_folder_and_a_low_limit_on_open_files_stop_nothing(tmp_path):
    (folder := tmp_path / ("long" * 30)).mkdir()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)

    def lower():
        resource.setrlimit(resource.RLIMIT_NOFILE, (24, most))

    assert "car 1 is convicted" in peerwatch(*RUN, env=os.environ | {"TMPDIR": str(folder)}, preexec_fn=lower).stdout
    assert list(folder.iterdir()) == []


def test_a_limit_that_cannot_be_raised_is_named():
    done = peerwatch(*RUN, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24)))
    assert "Too many open files" in done.stderr
