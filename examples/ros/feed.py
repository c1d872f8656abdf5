"""Feeds one robot's peer from ROS 2. It has never been run under ROS itself.

    python feed.py r1 --ros-args -r __ns:=/r1 -r /tf:=tf -r /tf_static:=tf_static \\
        | peerwatch monitor site.toml --id r1 --broker mqtt://HOST --credentials credentials

It gives a scan as of one instant, so set the site's `bounds.sweep` to the lidar's scan time. `base_link` must be the
body's centre.
"""

import json
import math
import sys
from collections import deque

import rclpy
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import LaserScan
from tf2_ros import Buffer, TransformException, TransformListener


def flat(transform):
    """Its x, y and heading, and how far up its z axis points."""
    at, q = transform.translation, transform.rotation
    heading = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
    return {"x": at.x, "y": at.y, "heading": heading}, 1 - 2 * (q.x * q.x + q.y * q.y)


class Feed(Node):
    def __init__(self, robot):
        super().__init__("peerwatch_feed")
        self.robot, self.waiting, self.tf = robot, deque(maxlen=5), Buffer()
        self.listener = TransformListener(self.tf, self)
        self.create_subscription(LaserScan, "scan", self.waiting.append, qos_profile_sensor_data)
        self.create_timer(0.02, self.tell)

    def tell(self):
        """A scan waits until tf has reached its stamp."""
        while self.waiting:
            scan = self.waiting[0]
            stamp = Time.from_msg(scan.header.stamp)
            try:
                pose, _ = flat(self.tf.lookup_transform("map", "base_link", stamp).transform)
                mount, up = flat(self.tf.lookup_transform("base_link", scan.header.frame_id, stamp).transform)
            except TransformException:
                return
            self.waiting.popleft()
            told, side = {"robot": self.robot, "time": stamp.nanoseconds / 1e9, "pose": pose}, math.copysign(1, up)
            if abs(up) > math.cos(math.radians(1)):  # a tilted scanner's beams may pass over a body
                ranges = [each if scan.range_min <= each <= scan.range_max else None for each in scan.ranges]
                angles = {"start": side * scan.angle_min, "step": side * scan.angle_increment}
                told["scan"] = {**angles, "ranges": ranges, "mount": mount}
            print(json.dumps(told), flush=True)


if __name__ == "__main__":
    rclpy.init()
    rclpy.spin(Feed(sys.argv[1]))
