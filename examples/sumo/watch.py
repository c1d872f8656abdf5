"""peerwatch watches SUMO's cars as they drive, by `road-rules`. Each car lists what is near it, and `sees` that far.

pip install libsumo, and then: python examples/sumo/watch.py [RESULTS_FOLDER]
"""

import math
import sys
from pathlib import Path

import libsumo

import peerwatch

HERE = Path(__file__).parent
SECONDS, STEP, SEES = 35, 0.25, 120.0


def body(car):
    """SUMO gives the middle of the front bumper, and degrees clockwise from north."""
    (x, y), heading = libsumo.vehicle.getPosition(car), math.radians(90 - libsumo.vehicle.getAngle(car))
    length, width = libsumo.vehicle.getLength(car), libsumo.vehicle.getWidth(car)
    centre = {"x": x - length / 2 * math.cos(heading), "y": y - length / 2 * math.sin(heading)}
    return {**centre, "heading": heading, "speed": libsumo.vehicle.getSpeed(car), "length": length, "width": width}


def observations(time):
    bodies = {car: body(car) for car in libsumo.vehicle.getIDList()}
    for car, me in bodies.items():
        # Listing a car that is hidden does no harm: peerwatch works out the shadows, and clears nothing in them.
        others = [each for each in bodies.values() if each is not me]
        near = [each for each in others if math.hypot(each["x"] - me["x"], each["y"] - me["y"]) < SEES + each["length"]]
        yield {"robot": car, "time": time, "pose": me, "detections": near, "sees": SEES}


def main(out=None):
    files = ["--net-file", str(HERE / "road.net.xml"), "--route-files", str(HERE / "traffic.rou.xml")]
    libsumo.start(["sumo", *files, "--step-length", str(STEP), "--no-step-log", "--xml-validation", "never"])
    with peerwatch.Peers(peerwatch.load_site(HERE / "site.toml"), out) as peers:
        while libsumo.simulation.getTime() < SECONDS:
            libsumo.simulationStep()
            for observation in observations(libsumo.simulation.getTime()):
                for finding in peers.observe(observation):
                    print(finding.reason)
    libsumo.close()
    print("convicted:", *sorted({f"{each.id} ({each.rule})" for each in peers.report().violations}))


if __name__ == "__main__":
    main(*sys.argv[1:])
