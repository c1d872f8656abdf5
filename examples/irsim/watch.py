"""peerwatch watches ir-sim's robots through their own lidars. It drives none of them.

pip install ir-sim, and then: python examples/irsim/watch.py [RESULTS_FOLDER]
"""

import sys
from pathlib import Path

import irsim

import peerwatch

HERE = Path(__file__).parent
STEPS = 100


def observation(robot, time):
    x, y, heading = robot.state[:3, 0].tolist()
    scan = robot.get_lidar_scan()
    return {
        "robot": f"r{robot.id}",
        "time": time,
        "pose": {"x": x, "y": y, "heading": heading},
        # A beam that meets nothing comes back with the greatest range, and was free for all of it.
        "scan": {"start": scan["angle_min"], "step": scan["angle_increment"], "ranges": scan["ranges"].tolist()},
    }


def main(out=None):
    world = irsim.make(str(HERE / "world.yaml"), display=False, disable_all_plot=True, log_level="ERROR")
    with peerwatch.Peers(peerwatch.load_site(HERE / "site.toml"), out) as peers:
        for step in range(1, STEPS + 1):
            world.step()
            for robot in world.robot_list:
                for finding in peers.observe(observation(robot, step * world.step_time)):
                    print(finding.reason)
    print("convicted:", *sorted({f"{each.id} ({each.rule})" for each in peers.report().violations}))


if __name__ == "__main__":
    main(*sys.argv[1:])
