"""What recording costs a run, how smoothly 50 cars play in Chromium, and how fast 10,000 periods open and seek.

The long recording starts with the 40 real periods of `highway`. After those it repeats their ground truth and
verdicts, in a chunk a period as a real run of this size has them. Opening is timed from
the start of `peerwatch view` to the first picture in the browser.
"""

import compileall
import time
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import peerwatch
from peerwatch.messages.models import Truth, Verdicts
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import Recording
from peerwatch.scenario.scenario_file import load_scenario
from peerwatch.simulation.local import LocalRun
from tests.integration.browsing import chromium, settled, url_of, visit
from tests.integration.commands import started

REAL, LONG, PLAYED = 40, 10_000, 8.0
TIME_PICTURES = """(seconds) => new Promise((done) => {
    const times = [];
    const tick = (now) => {
        times.push(now);
        now - times[0] < 1000 * seconds ? requestAnimationFrame(tick) : done(times);
    };
    requestAnimationFrame(tick);
})"""


def write(path: Path) -> None:
    sent, began = [], time.process_time()
    LocalRun(load_scenario("highway", {"periods": REAL}), sent.append).run()
    running = time.process_time() - began
    with Recorder(path) as sink:
        began = time.process_time()
        for message in sent:
            sink(message)
        sink.flush()
        recording, size = time.process_time() - began, path.stat().st_size
        print(
            f"recording 50 cars: {recording / running:.0%} of the run, {1e6 * recording / len(sent):.1f} µs a message"
        )
        print(f"size: {size / REAL / 50:,.0f} bytes a robot and period")
        repeated = [[m for m in sent if isinstance(m, Verdicts | Truth) and m.period == k] for k in range(REAL)]
        for period in range(REAL + 1, LONG + 1):
            for message in repeated[period % REAL]:
                sink(message.model_copy(update={"period": period}))
            sink.flush()


def main() -> None:
    compileall.compile_dir(peerwatch.__path__[0], quiet=1)  # as installing it does
    with TemporaryDirectory() as name, chromium() as browser:
        path = Path(name) / "run.mcap"
        write(path)
        began = time.perf_counter()
        with Recording(path):
            print(f"reading the digests of {LONG:,} periods: {time.perf_counter() - began:.2f} s")
        began = time.perf_counter()
        with started(Path(name) / "log", "view", path, "--port", 0) as view:
            url = f"{url_of(view)}?period={LONG // 2}"
            print(f"from the command to its URL, imports included: {time.perf_counter() - began:.2f} s")
            with visit(browser, url) as page:
                settled(page)
                print(f"opening {LONG:,} periods: {time.perf_counter() - began:.2f} s to a picture (target: under 2)")
                seeks = []
                for period in 9_990, 12, 7_345, 30, 2_500, 1:
                    began = time.perf_counter()
                    page.locator("#seek").fill(str(period))
                    settled(page)
                    seeks.append(time.perf_counter() - began)
                print(f"seeking: {max(seeks):.2f} s at worst (target: under 2)")
                memory = psutil.Process(view.process.pid).memory_info().rss
                print(f"the server holds {memory >> 20} MiB, for a file of {path.stat().st_size >> 20} MiB")
                page.click("#play")
                times = page.evaluate(TIME_PICTURES, PLAYED)
                pace = (int(page.input_value("#seek")) - 1) * 0.25 / PLAYED
                gaps = sorted(after - before for before, after in pairwise(times))
                print(
                    f"playing 50 cars and a map: {len(gaps) / PLAYED:.0f} pictures a second (target: 30 or more), "
                    f"99% within {gaps[len(gaps) * 99 // 100]:.0f} ms, at {pace:.2f} times real time (target: 1)"
                )


if __name__ == "__main__":
    main()
