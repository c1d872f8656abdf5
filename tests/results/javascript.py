"""MCAP files as `@mcap/core` reads them, which is what Foxglove and Lichtblick use."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT, program


def by_node(path):
    """See read_mcap.mjs. CI must have the packages; elsewhere the test is skipped without them."""
    node = program("node")
    if not (ROOT / "node_modules/@mcap/core").exists():
        cause = "@mcap/core is not installed; .ci/run has the line that does it"
        raise (pytest.fail if os.environ.get("CI") else pytest.skip).Exception(cause)
    done = subprocess.run([node, Path(__file__).with_name("read_mcap.mjs"), path], capture_output=True, timeout=200)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)
