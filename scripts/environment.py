"""Sets up .venv in the checkout, for the scripts beside this one. It needs nothing but Python."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")


def install(*extras):
    """Installs peerwatch, editable, with these extras, unless that was done for this pyproject.toml already."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this is what tells the user)
        sys.exit(f"peerwatch needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    stamp = VENV / "peerwatch-installed"
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    installed = stamp.read_text().split() if stamp.exists() else []
    installed = installed if digest in installed else []
    if {digest, *extras} <= {*installed}:
        return
    print(f"Installing into {VENV}. This happens once, and takes a minute or two.", file=sys.stderr, flush=True)
    if not any(PROGRAMS.glob("pip*")) and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Could not make a virtual environment. On Debian and Ubuntu, install python3-venv first.")
    target = f".[{','.join(extras)}]" if extras else "."
    pip = [PROGRAMS / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", target], cwd=ROOT):
        sys.exit("pip could not install peerwatch; its own message is above.")
    stamp.write_text(" ".join({digest, *installed, *extras}))


def run(program, *arguments):
    """Runs one of the environment's programs at the top of the checkout, and returns its exit status."""
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    try:
        return subprocess.call([PROGRAMS / program, *arguments], cwd=ROOT, env={**os.environ, "PATH": path})
    except KeyboardInterrupt:
        sys.exit(130)
