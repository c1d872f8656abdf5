"""Writes the recording that `peerwatch audit sample` judges: 45 s of made-up traffic on a bend, and its road.

Five vehicles break one rule each, and are named for it. The others drive lawfully. No one vehicle sees all of the
lane beside the hog, so only pooling proves that it is empty.
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "agents" / "peerwatch" / "readers" / "sample"
RADIUS, LENGTH, LANES, WIDTH, LIMIT = 3000.0, 2000.0, 3, 3.5, 28.0
PERIOD, STEPS = 0.25, 180
CAR, VAN, LORRY = (4.5, 1.8), (5.5, 2.0), (12.0, 2.5)

Course = float | Callable[[float], float]


def ramp(start: float, end: float, before: float, after: float) -> Callable[[float], float]:
    return lambda time: before + (after - before) * min(max((time - start) / (end - start), 0), 1)


# The distance along the road at the start, the lane, the speed and the size.
CAST: dict[str, tuple[float, Course, Course, tuple[float, float]]] = {
    "hog": (200, 1, 24, CAR),
    "1": (150, 0, 24, CAR),
    "2": (285, 0, 24, LORRY),
    "3": (275, 1, 24, VAN),
    "4": (205, 2, 24, CAR),
    "5": (150, 1, 24, CAR),
    "speeder": (310, ramp(10, 13, 1, 0), ramp(2, 8, 25, 32), CAR),
    "tailgater": (122, 0, ramp(5, 45, 24, 24.8), CAR),
    "6": (112, 2, 24, CAR),
    "7": (45, 0, 24, CAR),
    "braker": (90, 1, ramp(15, 16, 24, 20), CAR),
    "cutter": (57, ramp(3, 6, 1, 0), 19, CAR),
}


def at(course: Course, time: float) -> float:
    return course(time) if callable(course) else course


def point(along: float, lane: float) -> tuple[float, float]:
    radius = RADIUS - (lane + 0.5) * WIDTH
    return radius * math.sin(along / RADIUS), RADIUS - radius * math.cos(along / RADIUS)


def traffic() -> str:
    rows, along = ["time,id,x,y,heading,speed,length,width"], {name: float(start) for name, (start, *_) in CAST.items()}
    for step in range(STEPS + 1):
        time = step * PERIOD
        for name, (_, lane, speed, (length, width)) in CAST.items():
            x, y = point(along[name], at(lane, time))
            sideways = (at(lane, time + PERIOD) - at(lane, time)) * WIDTH / PERIOD
            heading = along[name] / RADIUS + math.atan2(sideways, at(speed, time))
            rows.append(f"{time:g},{name},{x:.2f},{y:.2f},{heading:.3f},{at(speed, time):.2f},{length:g},{width:g}")
            along[name] += at(speed, time + PERIOD / 2) * PERIOD
    return "\n".join(rows) + "\n"


def road() -> str:
    lines = ['<net version="1.20">', '    <edge id="bend" from="start" to="end">']
    for lane in range(LANES):
        shape = " ".join("{:.3f},{:.3f}".format(*point(along, lane)) for along in range(0, int(LENGTH) + 1, 20))
        figures = f'speed="{LIMIT:g}" length="{LENGTH:g}" width="{WIDTH:g}"'
        lines.append(f'        <lane id="bend_{lane}" index="{lane}" {figures} shape="{shape}"/>')
    return "\n".join([*lines, "    </edge>", "</net>"]) + "\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER
    (folder / "traffic.csv").write_text(traffic(), encoding="utf-8", newline="\n")
    (folder / "road.net.xml").write_text(road(), encoding="utf-8", newline="\n")
