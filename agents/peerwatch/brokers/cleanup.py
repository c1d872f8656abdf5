"""A script that outlives the embedded broker's owner by a moment, to end the broker and remove its folder.

The owner writes the broker's process id on a line whenever it changes, and 0 when there is none. However the owner
ends, the pipe closes. It imports nothing of peerwatch, so it starts at once.
"""

import contextlib
import os
import shutil
import signal
import sys
import time


def main(folder: str) -> None:
    broker = 0
    for line in sys.stdin:
        broker = int(line)
    if broker:
        with contextlib.suppress(OSError):
            os.kill(broker, getattr(signal, "SIGKILL", signal.SIGTERM))
        time.sleep(0.1)  # for its last write to the folder
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
