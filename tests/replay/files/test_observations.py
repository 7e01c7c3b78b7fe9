import re

import hatanaka
import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_tracking
from sc1_replay.sources.scenario import Inputs, open_scenario
from support.believed import FAULTS, on_that_day
from support.gnss_files import T0, label, obs_epoch, obs_event, obs_header, obs_types, observations, phase

each_version = pytest.mark.parametrize("version", [2.11, 3.04, 4.01])
BOTH = ("G01", "G02")


@each_version
def test_only_carrier_phase_counts(save, version):
    types = (*(f"{kind}{band}" for kind in "CSD" for band in "12567"), "L1", "L2")
    code, blank = (2e7,) * 15, (None,) * 15
    values = {"G01": (*code, 1e8, None), "G 2": (*blank, None, -5.5), "G03": (*code, None, None)}
    values |= {"G04": (*code, 0, 0), "G05": (*blank, None, None), "R24": (*code, 1e8, 1e8)}
    tracking = load_tracking([save(obs_header(version, types) + obs_epoch(version, 0, values))])
    assert (tracking.tracked_at(T0), tracking.warnings) == (("G01", "G02", "R24"), ())


@each_version
def test_over_99_satellites_with_high_numbers(save, version):
    names = tuple(f"{system}{number:02}" for system in "EGR" for number in range(60, 100))
    assert load_tracking([save(observations(version, names=names))]).tracked_at(T0 + 20) == names


def test_a_blank_system_is_gps(save):
    assert load_tracking([save(observations(2.1, names=("  1", " 02")))]).tracked_at(T0) == BOTH


@each_version
def test_events_between_epochs(save, version):
    text = observations(version, [0]) + obs_event(version, 4, label("> 23 03 15 spliced", "COMMENT") * 2)
    text += obs_event(version, 2, "") + obs_epoch(version, 10, {}, flag=5) + "\n" + label("note", "COMMENT")
    text += obs_epoch(version, 10, phase("G07"), flag=6) + obs_epoch(version, 10, phase("G03"), flag=1)
    text += obs_event(version, 4, obs_types(version, ("L1", "C1")))
    text += obs_epoch(version, 20, {"G04": (1e8, None), "G05": (None, 2e7)}) + obs_epoch(version, 30, {})
    tracking = load_tracking([save(text)])
    assert [tracking.tracked_at(T0 + t) for t in (0, 10, 20, 30)] == [BOTH, ("G03",), ("G04",), ()]
    assert tracking.warnings == ()


def test_between_epochs_both_must_track_and_gaps_give_nothing(save):
    text = observations(times_s=(0, 10, 20)) + obs_epoch(3, 30.001, phase("G02", "G03"))
    tracking = load_tracking([save(text + obs_epoch(3, 100, phase("G02")))])
    found = [tracking.tracked_at(T0 + t) for t in (-1, 15, 25, 30, 60, 100, 101)]
    assert found == [None, BOTH, ("G02",), ("G02", "G03"), None, ("G02",), None]


def test_receivers_intersect_and_one_receivers_files_follow_on(save):
    first, second = observations(times_s=(0, 10)), observations(2.11, times_s=(20, 30))
    other = save(observations(times_s=(0, 30), names=("G02", "G09"), marker="B"))
    for own in ([save(second), save(first)], [save(first + second)]):
        assert load_tracking(own).tracked_at(T0 + 15) == BOTH
        tracking = load_tracking([*own, other])
        assert [tracking.tracked_at(T0 + t) for t in (0, 15, 30)] == [("G02",)] * 3
    assert load_tracking([save(first), save(observations(names=["G01"]))]).tracked_at(T0) == ("G01",)


@pytest.mark.parametrize(("scale", "behind_s"), [("GLO", 18), ("BDT", 14), ("GAL", 0), ("", 0)])
def test_times_are_in_the_files_own_system(save, scale, behind_s):
    assert load_tracking([save(observations(scale=scale))]).span == (T0 + behind_s, T0 + behind_s + 20)


@each_version
def test_a_cut_anywhere_keeps_the_whole_epochs(save, version):
    last = obs_epoch(version, 30, phase("G01", "G02"))
    for length in range(2, len(last) - 20):
        tracking = load_tracking([save(observations(version) + last[:length])])
        assert tracking.span.end_gps_s == T0 + 20
        assert "an epoch that is cut short" in tracking.warnings[0]


@each_version
def test_hatanaka_whole_joined_and_cut(save, version):
    first, second = (hatanaka.rnx2crx(observations(version, times_s)) for times_s in ((0, 10), (20, 30, 40)))
    for text in (first + second, first + "\n" + second + "\n"):
        tracking = load_tracking([save(text.replace("\n", "\r\n"))])
        assert (tracking.span, tracking.tracked_at(T0 + 35), tracking.warnings) == ((T0, T0 + 40), BOTH, ())
    tracking = load_tracking([save(second[:-3])])
    assert tracking.span == (T0 + 20, T0 + 30)
    assert "cut short" in tracking.warnings[0]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([observations(types=("C1", "S1"))], "no satellite in it has carrier phase"),
        ([observations(times_s=())], "no whole epoch"),
        ([observations(types=())], "line 1: the header lists no observation types"),
        ([observations(scale="XYZ")], "line 7: the time system 'XYZ'"),
        (
            [observations().replace("110000000.5", "110x00000.5")],
            "line 10: skipped a phase that is no number",
        ),
        ([observations(), observations(times_s=[86_400], marker="B")], "no time in common"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_observations_are_refused(save, texts, message):
    with pytest.raises(InputError, match=message):
        load_tracking([save(text) for text in texts])


@pytest.mark.parametrize(
    "start", ["> 2023 03 15 12 00 10.0000000  0 2", ">2023 3 15 12 0 10 0 2", "> 2023 3 15 12 0 10.   0    2"]
)
def test_an_epoch_line_off_its_columns(save, start):
    values = obs_epoch(3, 10, phase("G03", "G04")).partition("\n")[2]
    event = "> 4 1\n" + label("spliced", "COMMENT")
    tracking = load_tracking([save(f"{observations(times_s=[0])}{event}{start}\n{values}")])
    assert (tracking.tracked_at(T0 + 10), tracking.warnings) == (("G03", "G04"), ())


@pytest.mark.parametrize("pack", [str, hatanaka.rnx2crx], ids=["plain", "Hatanaka"])
def test_joined_after_a_comment_without_a_line_end(save, pack):
    first = observations(2.11, (0, 10)) + obs_event(2.11, 4, label("end", "COMMENT"))
    tracking = load_tracking([save(pack(first).rstrip() + pack(observations(2.11, (20, 30))))])
    assert (tracking.span, tracking.tracked_at(T0 + 15)) == ((T0, T0 + 30), BOTH)


def test_hatanaka_cut_in_a_list_of_satellites_or_followed_by_blank_lines(save):
    text = hatanaka.rnx2crx(observations() + obs_epoch(3, 30, phase("E11", "E12", "R13")))
    for length in range(text.rindex("E1") - 2, text.rindex("R13") + 3):
        tracking = load_tracking([save(text[:length])])
        assert tracking.span == (T0, T0 + 20)
        assert "cut short" in tracking.warnings[0]
    text = hatanaka.rnx2crx(observations(2.11) + obs_event(2.11, 4, label("end", "COMMENT")))
    tracking = load_tracking([save(text + "\n\n  \n")])
    assert (tracking.tracked_at(T0 + 20), tracking.warnings) == (BOTH, ())


def test_only_whole_cycles_on_a_common_band_count():
    tracking = load_tracking(sorted((FAULTS / "unusable-phase-counts").iterdir()))
    assert tracking.tracked_at(on_that_day("02:00:00")) == ("G01",)
    assert "no band in common for G03" in tracking.warnings[0]


def test_wavelength_factors_and_bands_of_older_versions(save):
    squaring = label("     1     2", "WAVELENGTH FACT L1/2") + label("", "END OF HEADER")
    text = observations(2.11, types=("C1", "L2")).replace(label("", "END OF HEADER"), squaring)
    assert load_tracking([save(text.replace(".500 7", ".50027", 1))]).tracked_at(T0) == ("G01",)
    b1i = [
        observations(version, names=["C21"], types=("C1", band), systems="C", marker=band)
        for version, band in ((3.02, "L1"), (3.04, "L2"))
    ]
    assert load_tracking(map(save, b1i)).tracked_at(T0) == ("C21",)
    civil = [observations(2.2, types=("C1", "LA")), observations(marker="B")]
    assert load_tracking(map(save, civil)).tracked_at(T0) == BOTH


def test_overlapping_files_of_one_receiver(save):
    folder = FAULTS / "overlapping-observations"
    inputs = Inputs(nav=(folder / "sky.rnx",), obs=(folder / "a.obs", folder / "b.obs"), formation="helix")
    assert len(list(open_scenario(inputs).epochs())) == 21
    day = save(observations(times_s=range(0, 100, 10)))
    assert load_tracking([day, save(observations(times_s=(30, 40)))]).span == (T0, T0 + 90)
    # Another receiver that bears the same marker name.
    assert load_tracking([day, save(observations(times_s=(30, 40), names=["G01"]))]).span == (
        T0 + 30,
        T0 + 40,
    )


def test_files_without_a_marker_name(save):
    early, late = (save(observations(times_s=range(t, t + 100, 10), marker="")) for t in (0, 80))
    tracking = load_tracking([early, late])
    assert tracking.span == (T0, T0 + 170)
    assert "count as one receiver" in tracking.warnings[0]
    beside = load_tracking([early, save(observations(times_s=range(10, 110, 10), marker=""))])
    assert (beside.span, beside.warnings) == ((T0 + 10, T0 + 90), ())


def test_an_overflow_costs_one_value_and_a_last_line_nothing():
    overflow, trailer = (
        load_tracking([FAULTS / f"whole-file-refused/{name}.obs"]) for name in ("overflow", "trailer")
    )
    assert [overflow.tracked_at(on_that_day(f"02:00:{s}0")) for s in range(3)] == [BOTH, ("G02",), BOTH]
    assert "line 11: skipped a phase that is no number (G01 has '****" in overflow.warnings[0]
    assert (trailer.tracked_at(on_that_day("02:00:20")), trailer.warnings) == (BOTH, ())


@each_version
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            r"(10\.0+  0  )2(G01G02)?",
            lambda found: found[1] + "3" + "G01G02G03" * bool(found[2]),
            "fewer than the 3",
        ),
        (r"15 12 00 10", "35 12 00 10", "is not a date"),
        (r"12 00 10", "12 0? 10", "an epoch should start here"),
    ],
    ids=["count", "date", "garbled"],
)
def test_a_broken_epoch_costs_no_other(save, version, old, new, cause):
    (contents,) = read_file(save(re.sub(old, new, observations(version))))
    assert contents.tracked == {T0: set(BOTH), T0 + 20: set(BOTH)}
    (warning,) = contents.origin.warnings
    assert cause in warning


@pytest.mark.parametrize(
    "times_s",
    [(0, 10, 4e7, 30, 40), (0, 10, -3600, 30, 40), (-86_400, 0, 10, 30, 40), (0, 10, 30, 40, 86_400)],
)
def test_a_mistyped_date_costs_its_epoch(save, times_s):
    tracking = load_tracking([save(observations(times_s=times_s))])
    assert tracking.span == (T0, T0 + 40)
    assert "date is far from all others" in tracking.warnings[0]


def test_a_lone_epoch_in_its_order_stays(save):
    tracking = load_tracking([save(observations(times_s=(0, 20, 10, 30, 4000)))])
    assert (tracking.span, tracking.warnings) == ((T0, T0 + 4000), ())
