"""What tests of every layer share."""

import csv
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
PEERWATCH = [sys.executable, "-m", "peerwatch"]


def shared(path):
    """A path under the outside test material, which a user's clone does not have."""
    if not (SHARED / path).exists():
        pytest.skip(f"../shared/{path} is not here")
    return SHARED / path


def program(*names):
    """The first of these that is installed. CI must have one; elsewhere the test is skipped."""
    path = os.pathsep.join([os.environ.get("PATH", ""), sysconfig.get_path("scripts"), "/usr/sbin", "/usr/local/sbin"])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    raise (pytest.fail if os.environ.get("CI") else pytest.skip).Exception(f"{names[0]} is not installed")


def extra(module):
    """CI must have it; elsewhere the test is skipped."""
    if find_spec(module.partition(".")[0]) is None:
        raise (pytest.fail if os.environ.get("CI") else pytest.skip).Exception(f"{module} is not installed")
    return import_module(module)


def peerwatch(*arguments, status=0, **options):
    """Runs the command line to its end, and checks its exit status."""
    done = subprocess.run([*PEERWATCH, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
