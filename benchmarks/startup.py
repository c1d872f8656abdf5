"""How long `peerwatch --help` takes, beside a Python that does nothing."""

import statistics
import subprocess
import sys
import time


def seconds(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    pairs = [(seconds("-m", "peerwatch", "--help"), seconds("-c", "")) for _ in range(11)]
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    print(f"peerwatch --help: {ours:.2f} s, {ours / bare:.1f}× a bare Python's {bare:.3f} s (target: under 0.3 s)")


if __name__ == "__main__":
    main()
