"""Writing made-up floors as ROS bags and Nav2 maps."""

import math

import numpy as np
import shapely
from PIL import Image

TF, SCAN, POSE = "tf2_msgs/msg/TFMessage", "sensor_msgs/msg/LaserScan", "geometry_msgs/msg/PoseStamped"


class Recorder:
    """`kind` is "ros1", "sqlite3" or "mcap"."""

    def __init__(self, kind):
        from rosbags import typesys

        self.kind, self._entries = kind, []
        self._store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if kind == "ros1" else typesys.Stores.ROS2_JAZZY)
        if TF not in self._store.types:
            self._store.register(typesys.get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))

    def tf(self, topic, time, parent, child, x=0.0, y=0.0, heading=0.0, roll=0.0, received=None):
        transform = self._make(
            "geometry_msgs/msg/Transform", self._make("geometry_msgs/msg/Vector3", x, y, 0.0), self._turn(heading, roll)
        )
        stamped = self._make("geometry_msgs/msg/TransformStamped", self._header(time, parent), child, transform)
        self._entries.append((received or time, topic, self._make(TF, [stamped])))

    def pose(self, topic, time, x, y, heading, frame="map"):
        pose = self._make(
            "geometry_msgs/msg/Pose", self._make("geometry_msgs/msg/Point", x, y, 0.0), self._turn(heading)
        )
        self._entries.append((time, topic, self._make(POSE, self._header(time, frame), pose)))

    def scan(self, topic, time, frame, start, step, ranges, lasts=0.0, limits=(0.05, 30.0), received=None):
        ranges = np.array([math.inf if each is None else each for each in ranges], np.float32)
        figures = start, start + step * (len(ranges) - 1), step, lasts / len(ranges), lasts, *limits
        message = self._make(SCAN, self._header(time, frame), *figures, ranges, np.zeros(0, np.float32))
        self._entries.append((received or time + lasts, topic, message))

    def save(self, folder):
        from rosbags import rosbag1, rosbag2

        if is_first := self.kind == "ros1":
            writer = rosbag1.Writer(path := folder / "run.bag")
        else:
            writer = rosbag2.Writer(
                path := folder / "run", version=8, storage_plugin=rosbag2.StoragePlugin[self.kind.upper()]
            )
        serialise, connections = self._store.serialize_ros1 if is_first else self._store.serialize_cdr, {}
        with writer:
            for time, topic, message in sorted(self._entries, key=lambda entry: entry[0]):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=self._store)
                writer.write(connections[topic], round(time * 1e9), serialise(message, message.__msgtype__))
        return path

    def _make(self, kind, *fields):
        return self._store.types[kind](*fields)

    def _turn(self, heading, roll=0.0):
        (c, s), (cr, sr) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in (heading, roll))
        return self._make("geometry_msgs/msg/Quaternion", c * sr, s * sr, s * cr, c * cr)

    def _header(self, time, frame):
        stamp = self._make("builtin_interfaces/msg/Time", *divmod(round(time * 1e9), 10**9))
        return self._make("std_msgs/msg/Header", *[0] * (self.kind == "ros1"), stamp, frame)


def as_bag(folder, observations, kind="mcap", is_shared=False, upside_down=False):
    """By way of an odom frame that is far from the map's."""
    bag, seen = Recorder(kind), set()
    for each in observations:
        name, time, pose, scan = each["robot"].replace("-", "_"), each["time"], each["pose"], each.get("scan")
        topic, own = ("/tf", f"{name}/") if is_shared else (f"/{name}/tf", "")
        if name not in seen:
            seen.add(name)
            mount = {"x": 0.0, "y": 0.0, "heading": 0.0} | (scan or {}).get("mount", {})
            bag.tf(f"{topic}_static", time, f"{own}base_link", f"{own}laser", **mount, roll=math.pi * upside_down)
        bag.tf(topic, time + 0.5, "map", f"{own}odom", 40.0, 0.0, math.pi / 2, received=time)
        bag.tf(topic, time, f"{own}odom", f"{own}base_link", pose["y"], 40 - pose["x"], pose["heading"] - math.pi / 2)
        if scan:
            side = -1 if upside_down else 1
            bag.scan(f"/{name}/scan", time, f"{own}laser", side * scan["start"], side * scan["step"], scan["ranges"])
    return bag.save(folder)


def nav2(folder, name, shades, resolution=0.05, origin=(0, 0, 0), **more):
    """The first row of `shades` is at the top."""
    Image.fromarray(np.array(shades, np.uint8)).save(folder / f"{name}.pgm")
    fields = {"image": f"{name}.pgm", "resolution": resolution, "origin": list(origin), "negate": 0}
    fields |= {"occupied_thresh": 0.65, "free_thresh": 0.25} | more
    (folder / f"{name}.yaml").write_text("".join(f"{key}: {value}\n" for key, value in fields.items()))
    return f"{name}.yaml"


def as_nav2(folder, table):
    """A site's [map], with walls as thin outlines round unknown cells. Stations stay areas."""
    walls, areas = shapely.union_all([shapely.Polygon(wall) for wall in table["walls"]]), table["areas"]
    left, bottom, right, top = (round(side) + more for side, more in zip(walls.bounds, (-2, -2, 2, 2), strict=True))
    x, y = np.meshgrid(np.arange(left + 0.025, right, 0.05), np.arange(top - 0.025, bottom, -0.05))

    def shaded(name, shapes, **more):
        shades = np.full(x.shape, 254)
        for shape, shade in shapes:
            shades[shapely.contains_xy(shape, x, y)] = shade
        return nav2(folder, name, shades, origin=(left, bottom, 0), **more)

    blocked = [(shapely.Polygon(each["outline"]), 0) for each in areas if each["kind"] == "keep-out"]
    slow = [
        (shapely.Polygon(each["outline"]), math.ceil(255 * each["speed_limit"] / table["speed_limit"]))
        for each in areas
        if each["kind"] == "slow"
    ]
    return {
        "speed_limit": table["speed_limit"],
        "areas": [each for each in areas if each["kind"] == "station"],
        "file": shaded("map", [(walls, 0), (walls.buffer(-0.05), 205)]),
        "keep_out": shaded("keep_out", blocked),
        "speed": shaded("speed", slow, mode="scale", occupied_thresh=1.0, free_thresh=0.0),
    }
