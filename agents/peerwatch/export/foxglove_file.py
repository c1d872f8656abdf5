"""Writing an export: an MCAP file that Foxglove and Lichtblick can show beside a bag."""

import math
import secrets
from collections import deque
from collections.abc import Collection
from operator import attrgetter
from pathlib import Path
from typing import BinaryIO

from foxglove import messages as fg
from mcap.writer import Writer
from shapely.errors import GEOSException

from peerwatch.errors import InputError, explained, suggest
from peerwatch.explanation.frame import Frames
from peerwatch.explanation.overview import Ground
from peerwatch.export import findings
from peerwatch.export.scene import Scene, stamp
from peerwatch.messages.models import AUDIT
from peerwatch.results.recording import Recording

_LATEST = (1 << 32) * 10**9 - 1  # nanoseconds; Foxglove's stamps end in 2106
_VERGE = 100.0  # metres of a straight road beyond the first and last robot


def export(recording: Recording, output: Path, targets: Collection[str] = (), frame: str = "map") -> int:
    """Returns the number of periods. The file appears whole or not at all. Raises InputError.

    Hidden areas are those of the targets, or else of every robot whose verdict is uncertain or uncooperative.
    """
    for name in targets:
        if name not in recording.timeline.robots:
            raise InputError(f"there is no robot {name[:100]!r}; {suggest(name, recording.timeline.robots)}")
    draft = output.with_name(f".{secrets.token_hex(4)}.part")
    with explained(output, "cannot be written"):
        file = draft.open("xb")
        try:
            with file:
                periods = _write(recording, _Topics(file), targets, frame)
            draft.replace(output)
        except GEOSException:
            raise InputError("it holds shapes that cannot be drawn") from None
        finally:
            draft.unlink(missing_ok=True)
    return periods


class _Topics:
    def __init__(self, file: BinaryIO) -> None:
        self._writer = writer = Writer(file)
        writer.start()
        schemas = {}
        for kind in fg.SceneUpdate, fg.FrameTransforms, fg.Log:
            schema = kind.get_schema()
            schemas[kind] = writer.register_schema(schema.name, schema.encoding, schema.data)
        kinds = dict.fromkeys(("ground", "robots", "hidden"), schemas[fg.SceneUpdate])
        kinds |= {"tf": schemas[fg.FrameTransforms], "findings": schemas[fg.Log]}
        self._channels = {
            name: writer.register_channel(f"/peerwatch/{name}", "protobuf", kinds[name]) for name in kinds
        }

    def add(self, topic: str, time: int, message: fg.SceneUpdate | fg.FrameTransforms | fg.Log) -> None:
        self._writer.add_message(self._channels[topic], time, message.encode(), time)

    def log(self, line: findings.Line, time: int) -> None:
        self.add("findings", time, fg.Log(timestamp=stamp(time), level=line.level, name=line.robots, message=line.text))

    def finish(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]


def _write(recording: Recording, topics: _Topics, targets: Collection[str], frame: str) -> int:
    frames = Frames(recording)
    settings = frames.roster().settings
    ground, scene = Ground.of(settings), Scene(recording.placement, settings.period, frame)
    lines = deque(sorted(findings.lines(recording, settings), key=attrgetter("period")))
    count = time = 0
    for period, logged in recording.times():
        if not (robots := frames.frame(period).robots) and not count:
            continue
        # An audit numbers its periods from 0 and shortens its pauses, so only its log times follow the file's clock.
        time = logged if settings.run == AUDIT else round(period * settings.period * 1e6) * 1000
        if time > _LATEST:
            raise InputError(f"period {period} is later than Foxglove's stamps can say; are its times in seconds?")
        if not count:
            topics.add("ground", time, scene.ground(ground, _span(recording) if ground.lanes else (0, 0), time))
        doubted = [robot.id for robot in robots if robot.mark in ("uncertain", "uncooperative")]
        topics.add("tf", time, scene.transforms(robots, time))
        topics.add("robots", time, scene.robots(robots, time))
        topics.add("hidden", time, scene.hidden(frames, period, targets or doubted, time))
        while lines and lines[0].period <= period:
            topics.log(lines.popleft(), time)
        count += 1
    if not count:
        raise InputError("it holds no period with a robot in it")
    for line in lines:
        topics.log(line, time)
    topics.finish()
    return count


def _span(recording: Recording) -> tuple[float, float]:
    frames, least, most = Frames(recording), math.inf, -math.inf
    for period, _ in recording.times():
        places = [robot.state.x for robot in frames.recorded(period).robots.values()]
        least, most = min([least, *places]), max([most, *places])
    return least - _VERGE, most + _VERGE
