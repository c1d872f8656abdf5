"""The rclpy example, against stand-ins: there is no ROS here."""

import math
import runpy
import sys
from types import SimpleNamespace as Fields

from peerwatch.messages.observation import observation_from
from tests.support import ROOT


def test_it_prints_an_observation_once_tf_has_reached_a_scans_stamp(monkeypatch, capsys):
    calls, known = {}, {}

    class Node:
        def __init__(self, _):
            self.create_subscription = lambda _, topic, call, __: calls.update({topic: call})
            self.create_timer = lambda _, call: calls.update(timer=call)

    def link(ahead, **turn):
        rotation = Fields(**dict.fromkeys("xyzw", 0.0) | turn)
        return Fields(transform=Fields(translation=Fields(x=ahead, y=0.0), rotation=rotation))

    buffer = Fields(lookup_transform=lambda parent, child, _: known[parent, child])
    modules = {
        "rclpy": Fields(init=lambda: None, spin=lambda _: None),
        "rclpy.node": Fields(Node=Node),
        "rclpy.qos": Fields(qos_profile_sensor_data=None),
        "rclpy.time": Fields(Time=Fields(from_msg=lambda stamp: Fields(nanoseconds=stamp))),
        "sensor_msgs.msg": Fields(LaserScan=None),
        "tf2_ros": Fields(Buffer=lambda: buffer, TransformException=KeyError, TransformListener=lambda *_: None),
    }
    for name, module in modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(sys, "argv", ["feed.py", "r1"])
    runpy.run_path(str(ROOT / "examples/ros/feed.py"), run_name="__main__")
    figures = {"angle_min": -1.0, "angle_increment": 0.5, "range_min": 0.1, "range_max": 9.0}
    calls["scan"](Fields(header=Fields(stamp=2e9, frame_id="laser"), ranges=[math.nan, 2.0, math.inf], **figures))
    calls["timer"]()
    assert not capsys.readouterr().out
    known |= {("map", "base_link"): link(3.0, w=1.0), ("base_link", "laser"): link(0.2, x=1.0)}
    calls["timer"]()
    told = observation_from(capsys.readouterr().out)
    assert (told.robot, told.time, told.pose.x, told.scan.mount.x) == ("r1", 2.0, 3.0, 0.2)
    assert (told.scan.start, told.scan.step, told.scan.ranges) == (1.0, -0.5, (None, 2.0, None))
