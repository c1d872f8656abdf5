"""Installs what the benchmarks need into .venv, and runs them: those named, or else all the quick ones."""

import sys

from environment import ROOT, install, run

LONG = {"intruders", "partition", "promise", "scenes", "scores", "soak"}

known = sorted(path.stem for path in (ROOT / "benchmarks").glob("*.py") if "def main(" in path.read_text("utf-8"))
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"There is no benchmark {min(unknown)!r}. There are: {', '.join(known)}")
install("dev", "bench")
failed = []
for name in sys.argv[1:] or [name for name in known if name not in LONG]:
    print(f"\n== {name}", flush=True)
    if run("python", "-m", f"benchmarks.{name}"):
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
