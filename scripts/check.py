"""Installs what the checks need into .venv, and runs them all. Any arguments go to pytest."""

import os
import sys

from environment import install, run

CHECKS = [
    ["ruff", "check"],
    ["ruff", "format", "--check"],
    ["mypy"],
    ["lint-imports"],
    ["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal", "-ra", *sys.argv[1:]],
]

# commonroad-io takes 400 MB, so outside CI its tests run only if it is there already.
install("dev", "dask", *(["commonroad"] if os.environ.get("CI") else []))
failed = []
for check in CHECKS:
    print("$", *check, flush=True)
    if run(*check):
        failed.append(check[0])
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
