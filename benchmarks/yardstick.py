"""The scene that speed is measured on: three lanes, 22 m of road a car, sight 45 m, radio 70 m and 3 rounds."""

from peerwatch import load_scenario


def highway(cars, periods, **overrides):
    settings = {"crowd.count": cars, "crowd.spacing": 22.0, "periods": periods}
    settings |= {"sensing.range": 45.0, "sensing.occlusion": True, "network.range": 70.0, "network.rounds": 3}
    return load_scenario("highway", settings | overrides)
