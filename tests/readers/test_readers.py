"""Files as people save them read like clean ones, and faulty ones are refused with their cause."""

import gzip
import re
import sys

import pytest

from peerwatch import InputError
from tests.audit.recordings import HEADER, as_csv, audit, commonroad, drive, fcd, network, ramp, samples, save
from tests.support import extra

ROWS = drive("Zoë", 1000.0, 0, 20.5, 1) + drive("b", 1030.0, 1, 22.0, 1)
CLEAN = as_csv(ROWS)
LINES = CLEAN.splitlines()
NET = network({"road": [[(0, y), (3000, y)] for y in (1.75, 5.25)]})
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def approximately(rows):
    return [pytest.approx(row, abs=1e-6) for row in rows]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode("utf-16")),
        *(CLEAN.replace("\n", newline) for newline in ("\r\n", "\r", "\n\n", "\n,,,,,\n", ",\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", "  ", " , ")),
        GERMAN,
        GERMAN.replace(";10", ";1.0"),
        re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
        "sep=;\nTraffic at 5, by time; id and x\n\n" + GERMAN,
        CLEAN.replace(HEADER, "Time (s),Vehicle ID,X [m],Y [m],YAW,Speed (m/s)"),
        "\n".join([HEADER, *reversed(LINES[1:]), HEADER, LINES[3], "# the end"]),
        CLEAN.rstrip(),
    ],
    ids=range(23),
)
def test_a_csv_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    assert samples(save(tmp_path, content)) == [(*row, None, None) for row in sorted(ROWS)]


def test_a_legacy_letter_far_into_a_file_is_read(tmp_path):
    text = as_csv(drive("a", 0, 0, seconds=600) + ROWS)
    assert "Zoë" in {sample[1] for sample in samples(save(tmp_path, text.encode("cp1252")))}


def test_a_code_page_is_taken_from_an_xml_declaration_or_else_guessed_with_a_notice(tmp_path):
    rows, net = drive("Лада", 100, 0), save(tmp_path, NET, "net.xml")
    declared = save(tmp_path, f'<?xml version="1.0" encoding="cp1251"?>{fcd(rows)}'.encode("cp1251"))
    assert samples(declared, net=net)[0][1] == "Лада"
    assert "Windows-1252" in " ".join(audit(save(tmp_path, as_csv(rows).encode("cp1251")))[0].notices)


def test_columns_and_units_come_from_options_or_headings(tmp_path):
    body = "".join(f"{t * 1000},{name},{x / 0.3048},{y / 0.3048},90,{v * 3.6}\n" for t, name, x, y, _, v in ROWS)
    expected = approximately((*row, None, None) for row in sorted(ROWS))
    columns = {"time": "clock", "id": "who", "x": "east", "y": "north", "heading": "course", "speed": "pace"}
    units = {"time": "ms", "position": "ft", "heading": "compass", "speed": "km/h"}
    path = save(tmp_path, "Clock,Who,East,North,Course,Pace\n" + body)
    assert samples(path, columns=columns, units=units) == expected
    assert samples(save(tmp_path, "time_ms,id,x (ft),y_ft,heading [compass],Speed (km/h)\n" + body)) == expected


@pytest.mark.parametrize(("form", "start"), [("1970-01-01T00:01:{:05.2f}Z", 60), ("01:00:{:05.2f}", 3600)])
def test_times_may_be_read_off_a_clock(tmp_path, form, start):
    path = save(tmp_path, as_csv([(form.format(time), *rest) for time, *rest in ROWS]))
    assert sorted({sample[0] - start for sample in samples(path)}) == [0, 0.25, 0.5, 0.75, 1]


def test_heading_and_speed_are_worked_out_when_they_are_not_given(tmp_path):
    path = save(tmp_path, "".join(",".join(line.split(",")[:4]) + "\n" for line in LINES))
    assert samples(path) == approximately((*row, None, None) for row in sorted(ROWS))


def test_a_row_with_no_position_is_a_missing_sample(tmp_path):
    assert len(samples(save(tmp_path, CLEAN + "1.25,b,NaN,,,\n"))) == len(ROWS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (b"PK\x03\x04" + bytes(50), "workbook"),
        ("name,price\ntea,3\n", "not a traffic recording"),
        ("<html><body/></html>", "root element is <html>"),
        (NET, "a network goes with --net"),
        (HEADER + "\n", "holds no vehicles"),
        ("\n".join(LINES[:2]), "no vehicle has samples at two times"),
        (CLEAN + "1.25,b,10", "line 12: is cut short"),
        (CLEAN + "1.25,b,1057.5,5.25,0.0,2", "line 12: seems cut short"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN + "0.5,b,1,2,0,3\n", r"line 12: vehicle 'b' at 0.5 s has two different samples \(see line 9\)"),
        (CLEAN + "2,b,1,5,2,0,3\n", "decimal commas need quotes"),
        (CLEAN + '2,b,"1,074",5,0,3\n', "'1,074' is ambiguous"),
        (CLEAN + "2,b,far,5,0,3\n", "line 12: x is 'far'"),
        (CLEAN + "2,b,inf,5,0,3\n", "out of range"),
        (CLEAN + "2,,1,5,0,3\n", "needs an id"),
        (CLEAN + "2,\x1b[2J,1,5,0,3\n", "printable"),
        (CLEAN + "x" * 70_000, "longer than the limit"),
        (CLEAN.replace("heading", "X"), "columns 3 and 5 could both be the x"),
        (CLEAN.replace("speed", "speed (knots)"), "unit of 'speed .knots.' is unknown"),
        (as_csv([(*row[:5], row[5] * 3.6) for row in ROWS]), "speeds do not fit"),
        (as_csv([(*row[:4], 90, row[5]) for row in ROWS]), "headings do not fit"),
        (as_csv([(row[0] * 1000, *row[1:]) for row in ROWS]), "250 s apart"),
        (as_csv([(*row[:3], -50, *row[4:]) for row in ROWS]), "off the road"),
        (fcd(ROWS), "give the .net.xml file with --net"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_faulty_file_is_refused_with_its_name_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"traffic.csv.*{cause}"):
        samples(save(tmp_path, content))


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_sumo_gives_the_front_bumper_and_a_compass_angle(tmp_path, encode):
    rows = [(*row[:4], 0.1, row[5]) for row in sorted(ROWS)]
    path, net = save(tmp_path, encode(fcd(rows, 12)), "fcd.xml"), save(tmp_path, encode(NET), "net.xml")
    routes = save(tmp_path, '<routes><vType id="t" length="12" width="2.5"/></routes>', "routes.xml")
    assert samples(path, net=net, routes=[routes]) == approximately((*row, 12, 2.5) for row in rows)


def test_sumo_csv_reads_like_its_xml(tmp_path):
    lines = ["timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_angle;vehicle_speed", "-0.25;;;;;"]
    lines += [f"{t};{name};{x + 2.25};{y};90;{v}" for t, name, x, y, _, v in ROWS]
    net = save(tmp_path, NET, "net.xml")
    assert samples(save(tmp_path, "\n".join(lines)), net=net) == samples(save(tmp_path, fcd(ROWS), "f.xml"), net=net)


@pytest.mark.parametrize("faulty", ["recording", "net"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:-30], "cut short"),
        (lambda text: '<!DOCTYPE a [<!ENTITY e "e">]>' + text, "entities are never expanded"),
        (lambda text: text.replace(">", ">" + "<a>" * 40, 1), "nested deeper"),
        (lambda text: text.replace(">", f'><a b="{"c" * 5_000_000}"/>', 1), "longer than the limit"),
        (lambda text: text.replace(' speed="', ' speed="fast', 1), "line 3.*fast"),
    ],
)
def test_faulty_xml_is_refused(tmp_path, faulty, spoil, cause):
    texts = {"recording": fcd(ROWS), "net": NET}
    texts[faulty] = spoil(texts[faulty])
    recording, net = (save(tmp_path, text, name) for name, text in texts.items())
    with pytest.raises(InputError, match=f"{faulty}, .*{cause}"):
        samples(recording, net=net)


def test_commonroad_gives_sizes_lanes_and_limits(tmp_path):
    extra("commonroad")
    rows = drive("11", 0, ramp(0, 2, 1, 0), 25.0, 2) + drive("12", 8, 0, 20.0, 2)
    path = save(tmp_path, gzip.compress(commonroad(rows, limit=20).encode()), "scene.xml.gz")
    assert samples(path) == approximately((*row, 5, 2) for row in sorted(rows))
    assert {(found.rule, found.id) for found in audit(path)[1]} == {("cut-in", "11"), ("speed-limit", "11")}


@pytest.mark.parametrize(
    ("old", "new"), [("leftBound", "left"), ("<orientation><exact>0.0", "<orientation><exact>inf")]
)
def test_a_commonroad_file_that_the_library_fails_or_hangs_on_is_refused(tmp_path, old, new):
    extra("commonroad")
    with pytest.raises(InputError, match="not a usable CommonRoad scenario"):
        samples(save(tmp_path, commonroad(drive("11", 0, 0)).replace(old, new)))


def test_without_commonroad_io_a_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "commonroad.common.file_reader", None)
    with pytest.raises(InputError, match=r"pip install 'peerwatch\[commonroad\]'"):
        samples(save(tmp_path, commonroad(drive("11", 0, 0))))
