"""Made-up recordings, and a short way to audit them."""

import math
import re
from itertools import pairwise
from random import Random

from peerwatch.audit.replay import Equipment, Replay
from peerwatch.audit.run import run
from peerwatch.model.rule_set import RuleSet
from peerwatch.protocols.road_rules import protocol
from peerwatch.readers.traffic import Hints, open_traffic

HEADER = "time,id,x,y,heading,speed"


def drive(name, x, lane, speed=20.0, seconds=10.0, period=0.25):
    """Rows of a vehicle on the usual straight road. `lane` and `speed` may be functions of time."""
    lanes, speeds = (course if callable(course) else lambda _, c=course: c for course in (lane, speed))
    rows = []
    for step in range(round(seconds / period) + 1):
        time = round(step * period, 6)
        rows.append((time, name, x, (lanes(time) + 0.5) * 3.5, 0.0, speeds(time)))
        x += speeds(time + period / 2) * period
    return rows


def ramp(start, end, before, after):
    return lambda time: before + (after - before) * min(max((time - start) / (end - start), 0), 1)


def posts(seconds=10.0):
    """Two vehicles that stand far from everybody, so that the recorded road reaches that far."""
    return drive("first", -500, 0, 0.0, seconds) + drive("last", 3000, 0, 0.0, seconds)


def crowd(seed, vehicles=14, seconds=8.0):
    """Careless traffic, in which some samples are missing."""
    random, rows = Random(seed), []
    for number in range(vehicles):
        lane, speed, turns, brakes = random.randrange(3), random.uniform(18, 26), *random.choices(range(12), k=2)
        lanes = ramp(turns, turns + 2, lane, min(max(lane + random.choice((-1, 1)), 0), 2))
        speeds = ramp(brakes, brakes + 1, speed, speed - random.choice((0, 4)))
        rows += drive(str(number), random.uniform(0, 330), lanes, speeds, seconds)
    return [row for row in rows if random.random() > 0.01] + posts(seconds)


def moved(rows, angle, dx, dy):
    cos, sin = math.cos(angle), math.sin(angle)
    return [(t, n, dx + x * cos - y * sin, dy + x * sin + y * cos, h + angle, v) for t, n, x, y, h, v in rows]


def as_csv(rows):
    return "\n".join([HEADER, *(",".join(map(str, row)) for row in rows)]) + "\n"


def save(folder, text, name="traffic.csv"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def audit(
    path, shares=(), figures=None, book=protocol, sensing_range=100.0, radio=200.0, rounds=3, by_body=False, **hints
):
    """The replay when it is over, and its violations. With no share, all-seeing."""
    with open_traffic(path, Hints(**hints)) as traffic:
        replay = Replay(traffic, RuleSet(book, figures), Equipment(shares, 0, sensing_range, radio, rounds, by_body))
        return replay, run(replay)


def convicted(path, **options):
    return {f"{found.rule}:{found.id}" for found in audit(path, **options)[1]}


def broken(folder, rows, rule, **options):
    """Who broke a rule, from when to when."""
    _, violations = audit(save(folder, as_csv(rows)), **options)
    return sorted((found.id, found.start, found.end) for found in violations if found.rule == rule)


def samples(path, **hints):
    with open_traffic(path, Hints(**hints)) as traffic:
        return [sample[:8] for frame in traffic.tracks.frames() for sample in frame]


def network(edges, connections=()):
    """SUMO's, from each edge's lanes as lists of points, right to left."""
    lines = ['<net version="1.20">']
    for edge, lanes in edges.items():
        lines.append(f'<edge id="{edge}" from="{edge}-start" to="{edge}-end">')
        for index, points in enumerate(lanes):
            shape = " ".join(f"{x},{y}" for x, y in points)
            lines.append(f'<lane id="{edge}_{index}" speed="30" length="1" width="3.5" shape="{shape}"/>')
        lines.append("</edge>")
    for source, target, lane in connections:
        lines.append(f'<connection from="{source}" to="{target}" fromLane="{lane}" toLane="{lane}" dir="s" state="M"/>')
    return "\n".join([*lines, "</net>"])


def fcd(rows, length=4.5):
    """SUMO's XML, which gives the front bumper and a compass angle."""
    lines = ["<fcd-export>"]
    for time in sorted({row[0] for row in rows}):
        lines.append(f'<timestep time="{time}">')
        for _, name, x, y, heading, speed in (row for row in rows if row[0] == time):
            front = f'x="{x + length / 2 * math.cos(heading)}" y="{y + length / 2 * math.sin(heading)}"'
            lines.append(
                f'<vehicle id="{name}" {front} angle="{90 - math.degrees(heading)}" type="t" speed="{speed}"/>'
            )
        lines.append("</timestep>")
    return "\n".join([*lines, "</fcd-export>"])


def commonroad(rows, limit=None):
    """A 2018b scenario with three lanes from x = −500 to 3000. Ids must be numbers above 10."""

    def point(x, y):
        return f"<point><x>{x}</x><y>{y}</y></point>"

    def state(time, _, x, y, heading, speed):
        values = {"orientation": heading, "time": round(time / 0.25), "velocity": speed}
        exact = "".join(f"<{key}><exact>{value}</exact></{key}>" for key, value in values.items())
        return f"<position>{point(x, y)}</position>{exact}"

    about = 'benchmarkID="ZAM_Test-1_1_T-1" author="" affiliation="" source="" tags="highway" date="2020-01-01"'
    lines = [f'<commonRoad timeStepSize="0.25" commonRoadVersion="2018b" {about}>']
    for lane in range(3):
        left, right = ("".join(point(x, side * 3.5) for x in (-500, 3000)) for side in (lane + 1, lane))
        lines.append(f'<lanelet id="{lane + 1}"><leftBound>{left}</leftBound><rightBound>{right}</rightBound>')
        lines.append(f'<adjacentLeft ref="{lane + 2}" drivingDir="same"/>' * (lane < 2))
        lines.append(f'<adjacentRight ref="{lane}" drivingDir="same"/>' * (lane > 0))
        lines.append(f"<speedLimit>{limit}</speedLimit>" * bool(limit) + "</lanelet>")
    for name in dict.fromkeys(row[1] for row in rows):
        first, *rest = (state(*row) for row in rows if row[1] == name)
        lines.append(f'<obstacle id="{name}"><role>dynamic</role><type>car</type>')
        lines.append("<shape><rectangle><length>5</length><width>2</width></rectangle></shape>")
        lines.append(f"<initialState>{first}</initialState><trajectory>")
        lines += [*(f"<state>{text}</state>" for text in rest), "</trajectory></obstacle>"]
    return "\n".join([*lines, "</commonRoad>"])


def lanelet2(lanes=2, pieces=((0, 200), (200, 1000)), line="dashed", limit="90 km/h", origin=None):
    """A map of the usual straight road. With an `origin`, a function of x and y, it has latitudes and longitudes."""

    def tags(**values):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())

    lines = ["<osm>"]
    for x in sorted({x for piece in pieces for x in piece}):
        for edge in range(lanes + 1):
            place = 'lat="{:.10f}" lon="{:.10f}">'.format(*origin(x, 3.5 * edge)) if origin else 'lat="" lon="">'
            local = "" if origin else tags(local_x=x, local_y=3.5 * edge)
            lines.append(f'<node id="{x}{edge}" {place}{local}</node>')
    for start, end in pieces:
        for edge in range(lanes + 1):
            nodes = f'<nd ref="{start}{edge}"/><nd ref="{end}{edge}"/>'
            lines.append(f'<way id="{start}{edge}">{nodes}{tags(type="line_thin", subtype=line)}</way>')
        for lane in range(lanes):
            sides = f'<member ref="{start}{lane + 1}" role="left"/><member ref="{start}{lane}" role="right"/>'
            about = tags(type="lanelet", subtype="road", speed_limit=limit)
            lines.append(f'<relation id="{start}{lane}">{sides}{about}</relation>')
    return "\n".join([*lines, "</osm>"])


def sumo_csv(rows, length=4.5):
    """Of vehicles that head along +x."""
    table = "".join(f"{t};{name};{x + length / 2};{y};90;t;{v}\n" for t, name, x, y, _, v in sorted(rows))
    return "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_angle;vehicle_type;vehicle_speed\n" + table


def ngsim(rows, length=4.5):
    """Its x runs from the left edge of five lanes of 12 ft, and its y along the road, to the vehicle's front."""
    lines = ["Vehicle_ID,Frame_ID,Global_Time,Local_X,Local_Y,v_Length,v_Width,v_Class,v_Vel"]
    for t, name, x, y, _, v in rows:
        feet = ",".join(f"{each / 0.3048:.3f}" for each in (18.288 - y, x + length / 2, length, 1.8))
        lines.append(f"{name},{round(10 * t)},{1_118_846_980_000 + round(1000 * t)},{feet},2,{v / 0.3048:.2f}")
    return "\n".join(lines) + "\n"


HIGHD_META = "id,frameRate,speedLimit,upperLaneMarkings,lowerLaneMarkings\n1,4,25.00,5.0;8.5;12.0,16.0;19.5;23.0\n"


def highd(rows, is_upper=False):
    """Each box by its upper left corner, with y downwards. The upper lanes run towards −x."""
    lines = ["frame,id,x,y,width,height,xVelocity,yVelocity"]
    for t, name, x, y, _, v in rows:
        x, y, v = (400 - x, 5 + y, -v) if is_upper else (x, 23 - y, v)
        lines.append(f"{round(4 * t)},{name},{x - 2.25:.2f},{y - 0.9:.2f},4.50,1.80,{v:.2f},0.00")
    return "\n".join(lines) + "\n"


def interaction(rows, kind="car"):
    lines = ["track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy" + ",psi_rad,length,width" * (kind == "car")]
    for t, name, x, y, heading, v in rows:
        body = f",{heading:.3f},4.5,1.8" * (kind == "car")
        lines.append(f"{name},{round(4 * t)},{round(1000 * t)},{kind},{x:.3f},{y:.3f},{v:.3f},0.0{body}")
    return "\n".join(lines) + "\n"


def parquet(text):
    """Of SUMO's CSV."""
    import pyarrow
    from pyarrow import csv, parquet

    table = csv.read_csv(pyarrow.py_buffer(text.encode()), parse_options=csv.ParseOptions(delimiter=";"))
    parquet.write_table(table, sink := pyarrow.BufferOutputStream(), compression="none")
    return sink.getvalue().to_pybytes()


def straight_net(ends=(-500, 3000), lanes=2):
    """SUMO's, of the usual straight road, with the edges a, b… between those values of x."""
    edges = {
        name: [[(x, 3.5 * lane + 1.75) for x in span] for lane in range(lanes)]
        for name, span in zip("abcd", pairwise(ends), strict=False)
    }
    net = network(edges, [(a, b, lane) for a, b in pairwise(edges) for lane in range(lanes)])
    for name, (start, end) in zip(edges, pairwise(ends), strict=True):
        net = re.sub(f'(<lane id="{name}_.*length=)"1"', rf'\1"{end - start}"', net)
    return net


def on_sumo(folder, text, net=None, routes='<vType id="t" length="4.5"/>', additional=None):
    """The path and the hints of SUMO's output, for `audit`."""
    return {
        "path": save(folder, text, "fcd"),
        "net": save(folder, net or straight_net(), "road.net.xml"),
        "routes": [save(folder, f"<routes>{routes}</routes>", "cars.rou.xml")] * bool(routes),
        "additional": [save(folder, f"<additional>{additional}</additional>", "more.add.xml")] * bool(additional),
    }
