"""Finding the robots in a bag by their namespaces, and giving their poses and scans as observations."""

import math
import re
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from peerwatch.errors import InputError
from peerwatch.messages.observation import BadObservation, Observation, Sweep, observation_from
from peerwatch.model.vocabulary import listed
from peerwatch.readers.json_lines import Line
from peerwatch.readers.ros.bag import TF, Bag, Recorded
from peerwatch.readers.ros.lidar import Place, sweep_of
from peerwatch.readers.ros.tf import IDENTITY, MEMORY, Link, Matrix, Tree, composed, matrix_of, planar, tilt
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import MAX_PEERS, RosTable

LONE = "robot"  # the id of one that has no namespace
_SCAN = "sensor_msgs/msg/LaserScan"
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped", "nav_msgs/msg/Odometry")
_AHEAD = 0.6  # seconds of the bag that are read before a pose is worked out; twice that before a scan is
_CLOSEST = 0.019  # seconds between two poses that are passed on

Found = Iterator[Observation | BadObservation]
Job = tuple[Recorded, Callable[[], Found]]


@dataclass
class _Robot:
    id: str
    ros: RosTable
    tree: Tree
    base: str | None = None
    """Its frame, once tf has shown it."""
    track: list[Place] = field(default_factory=list)
    told: float = -math.inf


class Robots:
    """Raises InputError for a topic that the site names, and the bag lacks."""

    def __init__(self, bag: Bag, site: Site) -> None:
        self._bag, self._site, self._robots = bag, site, dict[str, _Robot]()
        self._trees = {"": Tree()}
        self._listed = {name.replace("-", "_"): name for name in site.listed} | {name: name for name in site.listed}
        self._tf = {t: t.rpartition("/")[0][1:] for t, kind in bag.types.items() if kind == TF and _is_tf(t)}
        self._trees |= {space: Tree(self._trees[""]) for space in self._tf.values() if space}
        own = {robot.id: robot.ros.model_dump(exclude_unset=True) for robot in site.table.robots}
        self._tables = {name: site.table.ros.model_copy(update=given) for name, given in own.items()}
        self._poses, self._scans = (
            self._topics(_POSES, lambda ros: [ros.pose]),
            self._topics((_SCAN,), lambda ros: ros.scans),
        )
        named = [ros.pose for ros in (site.table.ros, *self._tables.values()) if ros.pose]
        if missing := [
            name for name in named if not any(topic.endswith("/" + name.lstrip("/")) for topic in self._poses)
        ]:
            raise InputError(f"{bag.path}: has no poses on {missing[0]}, which the site names{self._advice()}")

    def lines(self) -> Iterator[Line]:
        """Raises InputError at the end if there was no robot."""
        static = [topic for topic in self._tf if topic.endswith("_static")]
        for recorded in self._bag.messages(static):  # they hold from the start, whenever they were recorded
            self._transforms(recorded, is_first=True)
        jobs, done = deque[Job](), deque[tuple[Recorded, Found]]()
        for recorded in self._bag.messages([*self._tf, *self._poses, *self._scans]):
            if recorded.message is None:
                yield Line(self._place(recorded), BadObservation("undecodable", "cannot be decoded"))
            elif recorded.topic in self._tf:
                jobs += [(recorded, job) for job in self._transforms(recorded)]
            else:
                jobs.append(
                    (recorded, partial(self._stated if recorded.topic in self._poses else self._scanned, recorded))
                )
            yield from self._due(jobs, done, recorded.time)
        yield from self._due(jobs, done, math.inf)
        if not any(robot.track for robot in self._robots.values()):
            frames = f"no transform from {self._site.table.ros.map_frame} to a {self._site.table.ros.base_frame}"
            raise InputError(f"{self._bag.path}: holds no robot: it has {frames}{self._advice()}")

    def _due(self, jobs: deque[Job], done: deque[tuple[Recorded, Found]], now: float) -> Iterator[Line]:
        """Poses are worked out first, since a scan needs later ones; but all go on in the order of the bag."""
        while jobs and not now - _AHEAD < jobs[0][0].time <= now:
            recorded, job = jobs.popleft()
            found = _guarded(job)
            done.append((recorded, found if recorded.topic in self._scans else iter(list(found))))
        while done and not now - 2 * _AHEAD < done[0][0].time <= now:
            recorded, found = done.popleft()
            yield from (Line(self._place(recorded), each) for each in found)

    def _topics(self, kinds: tuple[str, ...], names: Callable[[RosTable], list[Any]]) -> dict[str, str]:
        """Each with its robot's namespace."""
        found, common = dict[str, str](), self._site.table.ros
        for topic in (topic for topic, kind in self._bag.types.items() if kind in kinds):
            for robot, ros in ((None, common), *self._tables.items()):
                for name in filter(None, names(ros)):
                    if name == topic:
                        found[topic] = robot if robot and name not in names(common) else found.get(topic, "")
                    elif topic.endswith(f"/{name}") and self._table(space := topic[1 : -len(name) - 1]) is ros:
                        found.setdefault(topic, space)
        return found

    def _id(self, space: str) -> str:
        """A namespace can have no hyphen, and the site's ids may."""
        name = re.sub(r"[^\w.\-]", ".", space).lstrip(".-")[-64:] or LONE
        return self._listed.get(name, name)

    def _table(self, space: str) -> RosTable:
        return self._tables.get(self._id(space), self._site.table.ros)

    def _robot(self, space: str) -> _Robot:
        if (name := self._id(space)) not in self._robots:
            if len(self._robots) >= 4 * MAX_PEERS:
                raise InputError(f"{self._bag.path}: has more than the limit of {MAX_PEERS} robots")
            self._robots[name] = _Robot(name, self._table(space), self._trees.get(space, self._trees[""]))
        return self._robots[name]

    def _transforms(self, recorded: Recorded, is_first: bool = False) -> list[Callable[[], Found]]:
        space, is_static = self._tf[recorded.topic], recorded.topic.endswith("_static")
        tree, jobs = self._trees[space], list[Callable[[], Found]]()
        for each in recorded.message.transforms if recorded.message else ():
            child, parent, time = each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/"), _stamp(each)
            is_new, matrix = child not in tree.links, matrix_of(each.transform.translation, each.transform.rotation)
            if matrix is None or (is_first and not is_new):
                continue
            if (link := tree.add(child, parent, time, matrix, is_static)) and not is_static:
                jobs.append(partial(self._moved, link, time, matrix))
            for frame in (child, parent) if is_new else ():
                self._notice(frame, space)
        return jobs

    def _notice(self, frame: str, space: str) -> None:
        for ros in (self._site.table.ros, *self._tables.values()):
            if found := re.fullmatch(f"(?:(.+)[/_])?{re.escape(ros.base_frame)}", frame):
                is_part = found[1] and frame[len(found[1])] == "_" and (space or not self._is_namespace(found[1]))
                if not is_part and self._table(owner := space or found[1] or "") is ros:
                    self._robot(owner).base = self._robot(owner).base or frame

    def _is_namespace(self, name: str) -> bool:
        """`arm_base_link` is no robot of its own."""
        return name in self._listed or any(topic.startswith(f"/{name}/") for topic in self._scans)

    def _chain(self, robot: _Robot) -> tuple[list[Link], Link | None] | None:
        """From its base to the map, and the link that carries its motion."""
        if robot.base is None or robot.ros.pose or (chain := robot.tree.chain(robot.base, robot.ros.map_frame)) is None:
            return None
        dynamic = [link for link in chain if not link.is_static]
        return chain, next((link for link in dynamic if link.has_driven), dynamic[0] if dynamic else None)

    def _moved(self, link: Link, time: float, matrix: Matrix) -> Found:
        for robot in self._robots.values():
            if (found := self._chain(robot)) and found[1] is link:
                yield from self._placed(robot, time, composed(found[0], time, (link, matrix)))

    def _stated(self, recorded: Recorded) -> Found:
        robot, message = self._robot(self._poses[recorded.topic]), recorded.message
        pose, frame = getattr(message.pose, "pose", message.pose), message.header.frame_id.lstrip("/")
        chain = robot.tree.chain(frame or robot.ros.map_frame, robot.ros.map_frame)
        if chain is None or (above := composed(chain, _stamp(message))) is None:
            raise BadObservation(
                "another frame", f"is in {frame[:60]!r}, which tf does not link to {robot.ros.map_frame}"
            )
        if (matrix := matrix_of(pose.position, pose.orientation)) is None:
            raise BadObservation("bad pose", "is out of range, or its orientation is no unit quaternion")
        return self._placed(robot, _stamp(message), above @ matrix)

    def _placed(self, robot: _Robot, time: float, matrix: Matrix | None) -> Found:
        if matrix is None:
            raise BadObservation("no localisation", f"{robot.id} has no recent transform to {robot.ros.map_frame}")
        place, track = Place(time, *planar(matrix)), robot.track
        if time == robot.told == 0:
            raise BadObservation("no stamp", "has a stamp of 0, so it cannot be timed")
        if track and time < track[-1].time - MEMORY:
            track.clear()
        insort(track, place)
        del track[: bisect_left(track, (time - MEMORY,))]
        if not 0 < time - robot.told < _CLOSEST:
            robot.told = time
            yield _observation(robot, place, None)

    def _scanned(self, recorded: Recorded) -> Found:
        scan, stamp = recorded.message, _stamp(recorded.message)
        robot, frame = self._robot(self._scans[recorded.topic]), scan.header.frame_id.lstrip("/")
        if robot.base is None and robot.id in self._site.posts and not robot.ros.pose:
            robot.base = frame
        base, chain = robot.base or robot.ros.base_frame, self._chain(robot)
        is_own = frame in ("", base, f"{self._scans[recorded.topic]}/{robot.ros.base_frame}")
        if (mount := IDENTITY if is_own else robot.tree.between(frame, base, stamp)) is None:
            raise BadObservation("scan with no mount", f"is in {frame[:60]!r}, which tf does not fix to {base[:60]}")
        if chain and (whole := composed(chain[0], stamp)) is not None:
            robot.track = robot.track if chain[1] else [Place(stamp, *planar(whole))]
            mount = tilt(whole) @ mount
        if not robot.track:
            raise BadObservation("scan with no pose", f"is of {robot.id}, which has no pose yet")
        is_fixed = bool(chain and chain[1] is None)
        place, sweep = sweep_of(recorded.topic, scan, stamp, mount, robot.track, is_fixed)
        yield _observation(robot, place, sweep)

    def _place(self, recorded: Recorded) -> str:
        return f"{self._bag.path}, {recorded.topic[:100]} at {recorded.time:.3f} s"

    def _advice(self) -> str:
        topics = sorted(topic for topic, kind in self._bag.types.items() if kind in _POSES)[:6]
        if topics:
            return f'; it has poses on {listed(topics)}, which a site can name as ros.pose = "{topics[0]}"'
        return "; a site can name other frames with ros.map_frame and ros.base_frame" * bool(self._tf)


def _guarded(job: Callable[[], Found]) -> Found:
    try:
        yield from job()
    except BadObservation as error:
        yield error


def _observation(robot: _Robot, place: Place, scan: Sweep | None) -> Observation:
    (ahead, left), cos, sin = robot.ros.offset, math.cos(place.heading), math.sin(place.heading)
    x, y = place.x + ahead * cos - left * sin, place.y + ahead * sin + left * cos
    if scan:
        mount = scan.mount.model_copy(update={"x": scan.mount.x - ahead, "y": scan.mount.y - left})
        scan = scan.model_copy(update={"mount": mount})
    pose = {"x": x, "y": y, "heading": place.heading}
    return observation_from({"robot": robot.id, "time": place.time, "pose": pose}).model_copy(update={"scan": scan})


def _is_tf(topic: str) -> bool:
    return topic.endswith(("/tf", "/tf_static"))


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)
