"""XML OEM, STK and Sentinel files."""

import gzip
import math
import re
from functools import partial

import numpy as np
import pytest

from sc1_replay import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_trajectory
from support.gnss_files import T0, after, circle, oem, oem_segment
from support.planning_files import eof, oem_xml, sampled, stk

XML, STK, EOF = oem_xml(), stk(sampled()), eof()
inertial = partial(circle, spin=0)

FORMS = {
    "XML": XML,
    "XML on one line": XML.replace("\n", ""),
    "XML in UTF-16": XML.replace('"1.0"?', '"1.0" encoding="UTF-16"?').encode("utf-16"),
    "XML with a prefix": re.sub(r"<(/?)(?=\w)", r"<\1n:", XML).replace(
        "<n:oem", '<n:oem xmlns:n="urn:ccsds"'
    ),
    "XML with units": XML.replace("<X>", '<X units="km">').replace("<data>", "<data><COMMENT>a</COMMENT>"),
    "XML in an NDM": XML.replace("<oem", "<!-- <head> -->\n<ndm><oem") + "</ndm>",
    "STK": STK,
    "STK in kilometres": stk(sampled(lambda t: np.divide(circle(t), 1e3)), DistanceUnit="Kilometers"),
    "STK without velocities": stk(sampled(lambda t: circle(t)[0]), table="EphemerisTimePos"),
    "STK with accelerations": stk(sampled(lambda t: (*circle(t), (0, 0, 0))), table="EphemerisTimePosVelAcc"),
    "STK with dates": re.sub(
        r"(?m)^\d\S+",
        lambda t: f"{after(float(t[0]) - 18):%d %b %Y %H:%M:%S.000}",
        stk(sampled(), TimeFormat="UTCG"),
    ),
    "EOF": EOF,
    "EOF in TAI": re.sub("<UTC>.*?</UTC>", "", EOF),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_orbit(save, form):
    trajectory = load_trajectory(save(FORMS[form]))
    assert (trajectory.span, trajectory.origin.warnings) == ((T0, T0 + 290), ())
    np.testing.assert_allclose(trajectory.state_at(T0 + 123.5), circle(123.5), rtol=0, atol=0.002)


@pytest.mark.parametrize(
    ("system", "frame"),
    [
        ("J2000", "EME2000"),
        ("ICRF", "GCRF"),
        ("TEMEOfDate", "TEME"),
        ("TrueOfDate", "TOD"),
        ("MeanOfDate", "MOD"),
    ],
)
def test_stk_s_frames_are_those_of_an_oem(save, system, frame):
    texts = stk(sampled(inertial), CoordinateSystem=system), oem(oem_segment(orbit=inertial, REF_FRAME=frame))
    np.testing.assert_allclose(
        *(load_trajectory(save(text)).state_at(T0 + 5) for text in texts), rtol=0, atol=1e-4
    )


def test_stk_s_segments_are_interpolated_apart(save):
    def moved(since_s):
        return circle(since_s, phase_rad=1e-4)

    states = sampled(circle, range(0, 160, 10)) + sampled(moved, range(150, 300, 10))
    trajectory = load_trajectory(save(stk(states, (0, 150, 290))))
    assert trajectory.origin.warnings == ()
    for since_s, orbit in ((149, circle), (151, moved)):
        assert math.dist(trajectory.state_at(T0 + since_s)[0], orbit(since_s)[0]) < 0.002


def test_sentinel_s_flagged_states_are_named_and_kept_apart(save):
    (contents,) = read_file(save(eof(qualities=dict.fromkeys((100, 110), "DEGRADED-MANOEUVRE"))))
    assert [(one.samples.t_gps_s[[0, -1]] - T0).tolist() for one in contents.segments] == [
        [0, 90],
        [90, 120],
        [120, 290],
    ]
    assert "line 14: 2 of its states are marked as degraded" in contents.origin.warnings[0]


BAD_VALUES = {
    "line 4: skipped a state .*'x6900": XML.replace("<X>6", "<X>x6", 1),
    "line 4: skipped a state .*no_Z_DOT": re.sub("<Z_DOT>.*?</Z_DOT>", "", XML, count=1),
    "line 6: skipped a state .*a time and 6 numbers": STK.replace("6.90000000000000e+06", "-1.#IND"),
    "line 4: skipped a state .*no <VZ>": re.sub("<VZ.*?</VZ>", "", EOF, count=1),
}


@pytest.mark.parametrize("warning", BAD_VALUES)
def test_one_bad_value_costs_one_state(save, warning):
    trajectory = load_trajectory(save(BAD_VALUES[warning]))
    assert trajectory.span == (T0 + 10, T0 + 290)
    assert re.search(warning, trajectory.origin.warnings[0])


@pytest.mark.parametrize("text", [XML, STK, EOF], ids=["XML", "STK", "EOF"])
def test_a_cut_file_keeps_its_whole_states(save, text):
    trajectory = load_trajectory(save(text[: text.rindex("\n", 0, -1) - 45]))
    assert trajectory.span == (T0, T0 + 280)
    assert "cut short" in trajectory.origin.warnings[0]


REFUSALS = {
    "line 4: X is in 'm'": XML.replace("<X>", '<X units="m">'),
    "line 4: its XML is damaged": XML.replace("</X>", "</Y>", 1),
    "nested more than 100 deep": XML.replace("<data>", "<a>" * 200),
    "line 5: CentralBody is 'Moon'": stk(sampled(), CentralBody="Moon"),
    "line 4: CoordinateSystem is 'B1950'": stk(sampled(), CoordinateSystem="B1950"),
    "no CoordinateSystemEpoch": stk(sampled(inertial), CoordinateSystem="TrueOfEpoch"),
    "no ScenarioEpoch": STK.replace("ScenarioEpoch", "#"),
    "'EphemerisLLATimePos' is not read": stk(sampled(), table="EphemerisLLATimePos"),
    "metres given as kilometres": stk(sampled(), DistanceUnit="Kilometers"),
    "no <Ref_Frame>": EOF.replace("Ref_Frame", "Frame"),
    "XML, but no OEM": '<?xml version="1.0"?>\n<kml><header/></kml>',
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_cause(save, message):
    with pytest.raises(InputError, match=message):
        load_trajectory(save(REFUSALS[message]))


def test_xml_takes_no_entities_and_no_outside_references(save):
    other = save("B").as_uri()
    for declaration in ('[<!ENTITY name "B">]', f'[<!ENTITY name SYSTEM "{other}">]', f'SYSTEM "{other}"'):
        text = oem_xml(OBJECT_NAME="&name;").replace("<oem", f"<!DOCTYPE oem {declaration}>\n<oem")
        with pytest.raises(InputError, match="line 2: its XML declares a document type"):
            read_file(save(text))


def test_xml_keeps_to_the_size_limit(save):
    with pytest.raises(InputError, match="--max-unpacked"):
        read_file(save(gzip.compress(XML.encode())), max_bytes=len(XML) - 1)


def test_gmat_s_two_files_agree(real_data):
    one, other = (load_trajectory(real_data / f"planning/gmat_leo.{kind}.gz") for kind in ("e", "oem"))
    assert one.span == pytest.approx(other.span, rel=0, abs=1e-5)
    errors_m = [math.dist(one.state_at(t)[0], other.state_at(t)[0]) for t in np.arange(*other.span, 137)]
    assert max(errors_m) < 0.003


def test_stk_s_own_manoeuvre_has_two_velocities_and_no_gap(real_data):
    trajectory = load_trajectory(real_data / "planning/stk_impulsive_maneuver.e.gz")
    before, later = (trajectory.state_at(trajectory.span.start_gps_s + t) for t in (299.999, 300.001))
    assert math.dist(before[1], later[1]) == pytest.approx(50, abs=0.05)
    assert trajectory.origin.warnings == ()
