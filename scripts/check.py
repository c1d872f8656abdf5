"""Installs what the checks need into .venv, and runs them all. Any arguments go to pytest."""

import os
import sys

from environment import install, run

CHECKS = [
    ["ruff", "check"],
    ["ruff", "format", "--check"],
    ["mypy"],
    ["lint-imports"],
    [
        "python",
        "-m",
        "compileall",
        "-q",
        "agents",
    ],  # where Python writes no bytecode, every command would compile it all
    ["pytest", "--numprocesses=4", "--dist=worksteal", "-ra", *sys.argv[1:]],
]

# These take hundreds of megabytes, so outside CI their tests run only if they are there already.
install("dev", "dask", *(["commonroad", "examples", "geo", "parquet", "ros"] if os.environ.get("CI") else []))
failed = []
for check in CHECKS:
    print("$", *check, flush=True)
    if run(*check):
        failed.append(check[0])
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
