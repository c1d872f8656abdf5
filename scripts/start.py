"""Installs peerwatch into .venv if need be, and runs it. With no arguments, that is `peerwatch run`."""

import os
import subprocess
import sys

from environment import PROGRAMS, install

install()
command = [str(PROGRAMS / "peerwatch"), *(sys.argv[1:] or ["run"])]
if os.name == "nt":  # exec there returns to the shell at once
    sys.exit(subprocess.call(command))
os.execv(command[0], command)
