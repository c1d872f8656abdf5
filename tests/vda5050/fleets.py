"""Made-up VDA 5050 vehicles, and the log that mosquitto_sub would print of them. It shares no logic with peerwatch."""

import asyncio
import json
import math
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from random import Random

from tests.integration.brokers import client

START = 1_800_000_000.03
LINE = [(0, 0), (10, 0), (20, 0), (30, 0)]


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Agv:
    """On a clock of its own it sends its place at 10 Hz, and its state on events and `every` so often."""

    def __init__(self, serial="a", version="2.0.0", at=(0, 0), map="hall", every=1.0, noise=0.0, seed=0):
        self.serial, self.version, self.place, self.map, self.every, self.noise = serial, version, at, map, every, noise
        self.time, self.entries, self.is_new = START, [], version.startswith("3")
        self.random, self._headers, self._stated = Random(seed), Counter(), -math.inf
        self.heading = 0.0
        self.is_localised, self.overruns, self.nodes, self.edges = True, True, [], []
        self.fields = {"orderId": "", "orderUpdateId": 0, "lastNodeId": "", "lastNodeSequenceId": 0}
        self.fields |= {"operatingMode": "AUTOMATIC", "paused": False, "actionStates": [], "errors": []}
        self.stop("NONE").wait(1)

    def send(self, kind, **payload):
        self._headers[kind] += 1
        header = {"headerId": self._headers[kind], "timestamp": stamp(self.time), "version": self.version}
        header |= {"manufacturer": "acme", "serialNumber": self.serial}
        topic = f"uagv/v{self.version[0]}/acme/{self.serial}/{kind}"
        self.entries.append({"time": self.time, "topic": topic, "retain": 0, "payload": header | payload})
        return self

    def state(self, **fields):
        self.fields, self._stated = self.fields | fields, self.time
        kept = ("nodeId", "edgeId", "sequenceId", "released")
        nodes, edges = (
            [{k: v for k, v in each.items() if k in kept} for each in part] for part in (self.nodes, self.edges)
        )
        return self.send("state", **self.fields, nodeStates=nodes, edgeStates=edges, **self._position())

    def stop(self, kind):
        return self.state(
            safetyState={"activeEmergencyStop" if self.is_new else "eStop": kind, "fieldViolation": False}
        )

    def order(self, points=LINE, released=None, first=0, id="o", update=0, limits=(), deviation=0.2, each=(), **edge):
        """It is accepted at once. `released` and `first` are places among the points. `each` has more for each edge."""
        released = len(points) - 1 if released is None else released
        allowed = {"a": deviation, "b": deviation, "theta": 0} if self.is_new else deviation
        nodes = [
            {"nodeId": f"n{k}", "sequenceId": 2 * k, "released": k <= released, "actions": []}
            | {"nodePosition": {"x": x, "y": y, "mapId": "hall", "allowedDeviationXY": allowed}}
            for k, (x, y) in enumerate(points)
        ]
        edges = [
            {"edgeId": f"e{k}", "sequenceId": 2 * k + 1, "released": k < released, "actions": []}
            | {"maximumSpeed" if self.is_new else "maxSpeed": limit for limit in limits[k : k + 1] if limit}
            | edge
            | (each[k] if each else {})
            for k in range(len(points) - 1)
        ]
        self.send("order", orderId=id, orderUpdateId=update, nodes=nodes[first:], edges=edges[first:])
        passed = self.fields["lastNodeSequenceId"] // 2 if update else 0
        self.nodes, self.edges = nodes[passed + 1 :], edges[passed:]
        return self.state(orderId=id, orderUpdateId=update, lastNodeId=f"n{passed}", lastNodeSequenceId=2 * passed)

    def act(self, kind, status, id="x"):
        key = "instantActionStates" if self.is_new else "actionStates"
        return self.state(**{key: [{"actionId": id, "actionType": kind, "actionStatus": status}]})

    def tell(self, kind, id="x"):
        return self.send("instantActions", actions=[{"actionId": id, "actionType": kind, "blockingType": "NONE"}])

    def cancel(self):
        self.tell("cancelOrder", "c").act("cancelOrder", "RUNNING", "c").wait(0.2)
        self.nodes, self.edges = [], []
        return self.act("cancelOrder", "FINISHED", "c")

    def zones(self, *zones, id="z"):
        listed = [
            {"zoneId": str(n), "vertices": [{"x": x, "y": y} for x, y in corners]} | more
            for n, (corners, more) in enumerate(zones)
        ]
        self.send("zoneSet", zoneSet={"mapId": "hall", "zoneSetId": id, "zones": listed})
        return self.state(zoneSets=[{"zoneSetId": id, "mapId": "hall", "zoneSetStatus": "ENABLED"}])

    def wait(self, seconds):
        for _ in range(round(seconds * 10)):
            self._step()
        return self

    def go(self, *points, speed=1.0, reports=True):
        """It says that it has passed a node as soon as it is within that node's deviation."""
        for point in points:
            while (left := math.dist(self.place, point)) > 1e-9:
                self.heading = round(math.atan2(point[1] - self.place[1], point[0] - self.place[0]), 3)
                share = min(speed / 10 / left, 1)
                self.place = tuple(a + share * (b - a) for a, b in zip(self.place, point, strict=True))
                self._step()
                while (
                    reports
                    and self.nodes
                    and self.nodes[0]["released"] + self.overruns
                    and self._is_at(self.nodes[0]["nodePosition"])
                ):
                    node, _ = self.nodes.pop(0), self.edges.pop(0)
                    self.state(lastNodeId=node["nodeId"], lastNodeSequenceId=node["sequenceId"])
        return self

    def _is_at(self, node):
        allowed = node["allowedDeviationXY"]
        return math.dist(self.place, (node["x"], node["y"])) <= (allowed["a"] if self.is_new else allowed) + 1e-9

    def _step(self):
        self.time = round(self.time + 0.1, 3)
        self.send("visualization", **self._position())
        if self.time - self._stated >= self.every - 1e-6:
            self.state()

    def _position(self):
        way = self.random.uniform(0, math.tau)
        x, y = self.place[0] + self.noise * math.cos(way), self.place[1] + self.noise * math.sin(way)
        flag = "localized" if self.is_new else "positionInitialized"
        position = {
            "x": round(x, 4),
            "y": round(y, 4),
            "theta": self.heading,
            "mapId": self.map,
            flag: self.is_localised,
        }
        return {"mobileRobotPosition" if self.is_new else "agvPosition": position}


def entries_of(*agvs):
    return sorted((each for agv in agvs for each in agv.wait(0.2).state().entries), key=lambda each: each["time"])


def as_line(entry):
    tst = stamp(entry["time"] + 0.002).replace("Z", "000Z+0000")
    return json.dumps({"tst": tst} | {key: value for key, value in entry.items() if key != "time"})


def site_with(**changes):
    """The shipped site, with more in its [map], or other rules."""
    from peerwatch.readers.site_file import load_site, site_from
    from tests.floors import site_of, toml

    text = load_site("vda5050").text.replace("straight_edges = false", "")
    if rules := changes.pop("rules", None):
        return site_of(rules=rules, bounds=changes["bounds"])
    return site_from(
        text.replace("[map]", "\n".join(["[map]", *(f"{k} = {toml(v)}" for k, v in changes.items())])), Path("s.toml")
    )


def listened(entries, **changes):
    from peerwatch.monitoring.peers import LocalPeers
    from peerwatch.monitoring.vda_dispatcher import VdaDispatcher
    from peerwatch.peer.site_clerk import SiteClerk

    clerk = SiteClerk(site := site_with(**changes), lambda _: None)
    clerk.records = dispatcher = VdaDispatcher(site, clerk.notice, clerk.dropped)
    peers = LocalPeers(clerk, True)
    for number, entry in enumerate(entries, 1):
        peers.take(dispatcher.feed(as_line(entry) if isinstance(entry, dict) else entry, f"line {number}"))
    peers.take(dispatcher.finish())
    return clerk.finish()[0]


def rules_broken(*agvs, edit=lambda entries: entries, **changes):
    return {each.rule for each in listened(edit(entries_of(*agvs)), **changes).violations}


def of_kind(entry, *kinds):
    return entry["topic"].rpartition("/")[2] in kinds


async def publish(address, entries, pace=1.0):
    """With their stamps as they are, so the vehicles' clocks are years off."""
    payloads, began = [json.dumps(each["payload"]) for each in entries], time.monotonic()
    async with client(address) as sender:
        for entry, payload in zip(entries, payloads, strict=True):
            if (early := (entry["time"] - entries[0]["time"]) / pace - (time.monotonic() - began)) > 0.01:
                await asyncio.sleep(early)
            await sender.publish(entry["topic"], payload)
