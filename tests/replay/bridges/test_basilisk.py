"""The module in real Basilisk, against a real node. Select these with -m basilisk; they never skip."""

import json
import math
import multiprocessing
import re
import runpy
import socket
import subprocess
import sys
import uuid
import warnings
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sc1_messages import Client
from sc1_messages.codec import decode_epoch
from sc1_messages.errors import MissingExtra
from sc1_messages.recording import Recording
from sc1_replay.common.frames import ecef_from
from sc1_service import ChildNode, InlineClient
from support.replaying import at, lines, replay

EXAMPLE = Path(__file__).parents[3] / "examples/basilisk_formation.py"
HOLDING = {"count": 6, "switch_gain": 5, "budget_ms": 1000}
basilisk = pytest.mark.basilisk


@pytest.fixture
def scene():
    return SimpleNamespace(**runpy.run_path(EXAMPLE))


@pytest.fixture
def client(node):
    with Client(node.send, node.receive, stream=uuid.uuid4().hex) as client:
        yield client


def write_oem(path, start, states):
    """Inertial states as they are, so that `run` makes them Earth-fixed by itself."""
    times = [
        (datetime.fromisoformat(start) + timedelta(seconds=ns / 1e9)).isoformat() for ns in states.times()
    ]
    rows = np.hstack([states.r_BN_N, states.v_BN_N]) / 1e3
    path.write_text(
        f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {start}\nORIGINATOR = TEST\nMETA_START\n"
        f"OBJECT_NAME = {path.stem}\nOBJECT_ID = 1\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\n"
        f"TIME_SYSTEM = GPS\nSTART_TIME = {times[0]}\nSTOP_TIME = {times[-1]}\nMETA_STOP\n"
        + "".join(
            f"{time} {' '.join(map(str, row))}\n" for time, row in zip(times, rows.tolist(), strict=True)
        )
    )
    return path


def assert_matches_run(scene, node, client, folder, nav):
    formation = scene.build_formation(step_s=20)
    selection = scene.add_selection(formation, client, nav)
    chief, deputy = formation.chief.scStateOutMsg.recorder(), formation.deputy.scStateOutMsg.recorder()
    figures = {name: message.recorder() for name, message in selection.figureOutMsgs.items()}
    chosen, log = selection.satellitesOutMsg.recorder(), selection.logger("answer")
    scene.run(formation.simulation, 6000, chief, deputy, chosen, log, *figures.values())

    ended = replay(
        *("run", "--step", "20s", "--count", 6, "--out", folder / "run.jsonl", *at(node)),
        *("--chief", write_oem(folder / "chief.oem", scene.START, chief)),
        *("--deputy", write_oem(folder / "deputy.oem", scene.START, deputy)),
        *(part for path in nav for part in ("--nav", path)),
    )
    assert ended.code == 0, ended.err
    expected = lines(folder / "run.jsonl")
    answers = [boxed.item() for boxed in log.answer]
    assert [answer.status for answer in answers] == ["ok"] * 301
    assert [answer.t_gps_s for answer in answers] == [line["t_gps_s"] for line in expected]
    assert [list(names) for names in chosen.storedDataName] == [line["satellites"] for line in expected]
    references = [
        [names[list(marks).index(1)]]
        for names, marks in zip(chosen.storedDataName, chosen.storedData, strict=True)
    ]
    assert references == [line["references"] for line in expected]
    for name in ("sigma_h_m", "sigma_h_full_m", "sigma_h_isotropic_m", "rdop", "perp_baseline_m"):
        assert figures[name].dataValue == pytest.approx([line[name] for line in expected], rel=1e-6)


@pytest.fixture
def patient_node():
    """Its budget never cuts a search short, however busy the machine."""
    with ChildNode("--budget-ms", "1000") as node, Client(node.send, node.receive) as client:
        yield node, client


@basilisk
def test_the_answers_match_run_on_the_same_orbits(scene, patient_node, tmp_path):
    assert_matches_run(scene, *patient_node, tmp_path, [])


@basilisk
def test_the_answers_match_run_under_the_sky_of_a_file(scene, patient_node, tmp_path):
    assert replay("simulate", "--out", tmp_path, "--start", scene.START).code == 0
    sky = tmp_path / "sky.rnx"
    # Renamed satellites show that the sky is the file's.
    sky.write_text(sky.read_text().replace("\nG0", "\nG3").replace("\nE0", "\nE3"))
    assert_matches_run(scene, *patient_node, tmp_path, [sky])
    assert any("G31" in line["visible"] for line in lines(tmp_path / "run.jsonl"))


@basilisk
def test_the_example_prints_every_tenth_minute(scene, capsys):
    scene.main([])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [int(row[0]) for row in rows] == list(range(0, 101, 10))
    assert all(float(row[3]) > 0 and len(row[6:]) == 6 for row in rows)


@basilisk
def test_another_module_reads_the_answer_of_the_same_step(scene, client):
    from Basilisk.architecture import messaging, sysModel

    formation = scene.build_formation(step_s=10)
    selection = scene.add_selection(formation, client)
    sigma, seen = messaging.SwDataMsgReader(), []
    sigma.subscribeTo(selection.figureOutMsgs["sigma_h_m"])

    class Consumer(sysModel.SysModel):
        def UpdateState(self, now_ns):
            seen.append((sigma.timeWritten() == now_ns, sigma().dataValue == selection.answer.sigma_h_m))

    scene.run(formation.simulation, 20, Consumer())
    assert seen == [(True, True)] * 3


@basilisk
def test_a_figure_that_does_not_apply_is_nan(scene, client):
    formation = scene.build_formation(step_s=10)
    selection = scene.add_selection(formation, client)
    selection.deputyInMsg.subscribeTo(formation.chief.scStateOutMsg)
    with pytest.warns(UserWarning, match="is no_baseline: The perpendicular"):
        scene.run(formation.simulation, 10)
    assert selection.answer.status == "no_baseline"
    assert math.isnan(selection.figureOutMsgs["sigma_h_m"].read().dataValue)


def fed(scene, client, *, origin=(0, 0, 0), written_s=(0, 0), earth_s=0):
    """The module after one update at 30 s, from messages that the test writes."""
    from Basilisk.architecture import messaging

    selection = scene.SatelliteSelection(client, scene.START + "Z", settings={"select": {"budget_ms": 1000}})
    selection.inputs = []
    for reader, pos_m, t_s in zip(
        (selection.chiefInMsg, selection.deputyInMsg), ((7e6, 0, 0), (7e6, 300, 0)), written_s, strict=True
    ):
        state = messaging.SCStatesMsgPayload()
        state.r_BN_N, state.v_BN_N = np.add(pos_m, origin), np.add((0, 0, 7500), np.divide(origin, 5e6))
        selection.inputs.append(messaging.SCStatesMsg().write(state, t_s * 10**9))
        reader.subscribeTo(selection.inputs[-1])
    if any(origin):
        earth = messaging.SpicePlanetStateMsgPayload()
        earth.VelocityVector = np.divide(origin, 5e6)
        earth.PositionVector = np.multiply(origin, 1 + (earth_s - written_s[0]) / 5e6)
        selection.inputs.append(messaging.SpicePlanetStateMsg().write(earth, earth_s * 10**9))
        selection.earthInMsg.subscribeTo(selection.inputs[-1])
    selection.UpdateState(30 * 10**9)
    return selection


@basilisk
@pytest.mark.parametrize("earth_s", [20, 10])
def test_states_around_the_sun_are_moved_to_the_earth_of_their_time(scene, client, earth_s):
    moved = fed(scene, client, origin=(1e11, 1e11, 4e10), written_s=(20, 20), earth_s=earth_s).answer
    centred = fed(scene, client, written_s=(20, 20)).answer
    assert (moved.status, moved.satellites) == ("ok", centred.satellites)
    assert moved.sigma_h_m == pytest.approx(centred.sigma_h_m)


@basilisk
def test_an_epoch_has_the_time_of_its_states_not_of_the_update(scene, client):
    assert fed(scene, client, written_s=(20, 20)).answer.t_gps_s == 2243 * 604_800 + 3600 + 18 + 20


@basilisk
def test_states_of_two_instants_are_refused(scene, client):
    with pytest.raises(ValueError, match="10 s apart"):
        fed(scene, client, written_s=(20, 30))


@basilisk
@pytest.mark.parametrize("fault", ["unlinked", "refused"])
def test_a_mistake_stops_the_simulation_with_its_cause(scene, client, capfd, fault):
    formation = scene.build_formation(step_s=10)
    selection = scene.add_selection(formation, client)
    if fault == "unlinked":
        selection.deputyInMsg.unsubscribe()
    else:
        formation.deputy.hub.r_CN_NInit = [7e6, 0, 0]
    with pytest.raises(RuntimeError):
        scene.run(formation.simulation, 20)
    assert {"unlinked": "deputyInMsg is not linked", "refused": "from the chief"}[
        fault
    ] in capfd.readouterr().err


def answers_of(scene, client, duration_s=20, change=lambda formation: None, **options):
    formation = scene.build_formation(step_s=10)
    change(formation)
    options = {"settings": {"select": {"count": 6, "budget_ms": 1000}}} | options
    log = scene.add_selection(formation, client, **options).logger("answer")
    scene.run(formation.simulation, duration_s, log)
    return [boxed.item() for boxed in log.answer]


def choices(answers):
    return [(answer.visible, answer.satellites, answer.sigma_h_m, answer.baseline_m) for answer in answers]


@pytest.fixture
def other_sky(scene, tmp_path):
    assert replay("simulate", "--out", tmp_path, "--start", scene.START, "--duration", "1m").code == 0
    sky = tmp_path / "sky.rnx"
    sky.write_text(sky.read_text().replace("\nG0", "\nG3").replace("\nE0", "\nE3"))
    return sky


@basilisk
def test_a_second_simulation_on_one_client_inherits_nothing(scene, client, other_sky):
    assert "G31" in {sv for answer in answers_of(scene, client, 3000, nav=other_sky) for sv in answer.visible}
    with InlineClient() as fresh:
        assert choices(answers_of(scene, client, 3000)) == choices(answers_of(scene, fresh, 3000))


@basilisk
def test_a_simulation_that_is_initialized_again_holds_no_set(scene, client):
    formation = scene.build_formation(step_s=60)
    selection = scene.add_selection(formation, client, settings={"select": HOLDING})
    scene.run(formation.simulation, 120)
    assert selection.answer.held
    selection.Reset(120 * 10**9)
    selection.UpdateState(120 * 10**9)
    assert (selection.answer.held, selection.answer.optimal) == (False, True)


@basilisk
def test_two_modules_on_one_client_keep_their_own_skies(scene, client, other_sky):
    formation = scene.build_formation(step_s=100)
    modules = [scene.add_selection(formation, client, nav) for nav in ([other_sky], [])]
    logs = [module.logger("answer") for module in modules]
    scene.run(formation.simulation, 3000, *logs)
    assert [{boxed.item().ephemeris_count for boxed in log.answer} for log in logs] == [{48}, {48}]


def _shifted_run(arguments):
    send, receive, shift_m = arguments

    def shift(formation):
        formation.deputy.hub.r_CN_NInit = np.ravel(formation.deputy.hub.r_CN_NInit) + shift_m

    with Client(send, receive, stream="shared") if send else InlineClient() as client:
        try:
            return choices(answers_of(SimpleNamespace(**runpy.run_path(EXAMPLE)), client, 500, shift))
        except RuntimeError:  # Basilisk's, for the client's refusal
            return None


@basilisk
def test_runs_that_share_a_stream_get_their_own_answers_or_an_error(node):
    shifts_m = (0.0, 300.0)
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    runs = [
        context.Process(target=lambda m=m: results.put((m, _shifted_run((node.send, node.receive, m)))))
        for m in shifts_m
    ]
    for process in runs:
        process.start()
    found = dict(results.get(timeout=120) for _ in runs)
    for process in runs:
        process.join()
    # One that gives up leaves the stream to the other.
    assert any(found.values())
    assert all(found[m] in (None, _shifted_run((None, None, m))) for m in shifts_m)


@basilisk
def test_the_monte_carlo_recipe_gives_each_run_its_own_answers(scene, tmp_path):
    script = (
        f"import sys; sys.path.insert(0, {str(EXAMPLE.parent)!r}); import basilisk_monte_carlo as recipe; "
        f"recipe.main(2, {str(tmp_path / 'runs')!r})"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert ended.returncode == 0, ended.stderr
    medians_m = re.findall(r"median σ_h (\S+) m", ended.stdout)
    assert len(set(medians_m)) == 2
    for index, median_m in enumerate(medians_m):
        (drawn,) = json.loads((tmp_path / f"runs/run{index}.json").read_text()).values()

        def disperse(formation, drawn=drawn):
            formation.deputy.hub.r_CN_NInit = json.loads(drawn)

        with InlineClient() as alone:
            answers = answers_of(scene, alone, 600, disperse)
        assert f"{np.median([answer.sigma_h_m for answer in answers]):.3f}" == median_m


@basilisk
def test_each_boresight_is_basilisks_own_rotation_of_the_axis(scene, tmp_path):
    from Basilisk.utilities import RigidBodyKinematics

    formation, axis = scene.build_formation(step_s=5), np.array([2, -1, 2]) / 3
    formation.deputy.hub.omega_BN_BInit = [0.03, -0.02, 0.01]  # through several switches to the shadow set
    states = [body.scStateOutMsg.recorder() for body in (formation.chief, formation.deputy)]
    with InlineClient(record=tmp_path / "run.sc1rec") as client:
        scene.add_selection(formation, client, antenna_axis=3 * axis)
        scene.run(formation.simulation, 400, *states)
    epochs = [decode_epoch(entry.payload) for entry in Recording(tmp_path / "run.sc1rec") if entry.is_epoch]
    for epoch, *mrps in zip(epochs, *(state.sigma_BN for state in states), strict=True):
        for spacecraft, mrp in zip((epoch.chief, epoch.deputy), mrps, strict=True):
            expected = ecef_from("J2000", epoch.t_gps_s) @ RigidBodyKinematics.MRP2C(mrp).T @ axis
            assert spacecraft.boresight_ecef == pytest.approx(expected, abs=1e-9)


@basilisk
def test_an_antenna_at_the_zenith_changes_nothing_and_one_at_the_nadir_sees_little(scene, client):
    usual, up, down = (answers_of(scene, client, antenna_axis=axis)[-1] for axis in (None, "x", "-x"))
    assert (up.visible, up.satellites) == (usual.visible, usual.satellites)
    assert not set(down.visible) & set(usual.visible)


@basilisk
def test_a_preset_yields_to_settings_and_an_inline_client_explains(scene):
    with InlineClient(explain=True) as client:
        settings = {"receiver": {"horizon_noise": 3}}
        answer = answers_of(scene, client, receiver="mixed", settings=settings)[-1]
    assert [answer.settings["receiver"][key] for key in ("horizon_noise", "bias_groups")] == [3, "G,E,C,J"]


@basilisk
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"antenna_axis": (0, 0, 0)}, "needs a length"),
        ({"antenna_axis": (1, 0)}, "X,Y,Z"),
        ({"antenna_axis": "z", "settings": {"receiver": {"antenna_roll_deg": 9}}}, "leave out the roll"),
        ({"receiver": "best"}, "ideal or matched or mixed"),
    ],
)
def test_a_wrong_argument_is_named(scene, client, options, words):
    with pytest.raises(ValueError, match=words):
        scene.SatelliteSelection(client, scene.START, **options)


def disturbed(scene, client, pos_m):
    """Eight steps, in the fourth and fifth of which the deputy's position is `pos_m` of the true one."""
    from Basilisk.architecture import messaging, sysModel

    formation, relayed = scene.build_formation(step_s=1), messaging.SCStatesMsg()

    class Relay(sysModel.SysModel):
        def UpdateState(self, now_ns):
            true, state = formation.deputy.scStateOutMsg.read(), messaging.SCStatesMsgPayload()
            state.r_BN_N = pos_m(np.array(true.r_BN_N)) if now_ns // 10**9 in (3, 4) else true.r_BN_N
            state.v_BN_N = true.v_BN_N
            relayed.write(state, now_ns)

    formation.simulation.AddModelToTask(scene.TASK, Relay())
    selection = scene.add_selection(formation, client)
    selection.deputyInMsg.subscribeTo(relayed)
    log = selection.logger("answer")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        scene.run(formation.simulation, 7, log)
    told = [str(one.message) for one in caught if one.category.__name__ == "SelectionWarning"]
    return told, [boxed.item() for boxed in log.answer]


@basilisk
@pytest.mark.parametrize(("factor", "cause"), [(1e-3, "kilometres"), (math.nan, "pos_ecef_m"), (0, "chief")])
def test_an_epoch_refused_in_mid_run_is_warned_of_once_in_each_simulation(scene, client, factor, cause):
    for _ in range(2):
        (warning,), answers = disturbed(scene, client, lambda pos_m: factor * pos_m)
        assert re.search(f"01:00:03 GPS time is rejected: .*{cause}", warning)
        assert [answer.status for answer in answers] == ["ok"] * 3 + ["rejected"] * 2 + ["ok"] * 3


@basilisk
def test_a_state_that_disagrees_with_its_velocity_is_warned_of(scene, client):
    (warning,), answers = disturbed(scene, client, lambda pos_m: np.add(pos_m, (0, 9.8, 0)))
    assert "disagrees with its own velocity: the baseline is 9.80 m" in warning
    assert [index for index, answer in enumerate(answers) if answer.warnings] == [3, 5]


@basilisk
@pytest.mark.parametrize("step_s", [0.1, 10, 60])
@pytest.mark.filterwarnings("error::sc1_replay.SelectionWarning")
def test_a_sound_simulation_warns_of_nothing(scene, client, step_s):
    formation = scene.build_formation(step_s)
    selection = scene.add_selection(formation, client)
    scene.run(formation.simulation, 200 * step_s)
    assert selection.answer.status == "ok"


@basilisk
def test_nav_takes_a_live_receiver_and_close_hangs_up(scene, client):
    with socket.create_server(("127.0.0.1", 0)) as receiver:
        receiver.settimeout(60)
        formation = scene.build_formation(step_s=10)
        selection = scene.add_selection(formation, client, f"tcp://127.0.0.1:{receiver.getsockname()[1]}")
        with receiver.accept()[0] as peer:
            with pytest.warns(UserWarning, match="no_ephemeris"):
                scene.run(formation.simulation, 10)
            selection.close()
            peer.settimeout(60)
            assert peer.recv(1) == b""


def test_without_the_extra_the_example_says_how_to_get_it(monkeypatch):
    for name in ("Basilisk", "Basilisk.architecture"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "sc1_replay.bridges.basilisk", raising=False)
    with pytest.raises(MissingExtra, match=r"pip install '\.\[basilisk\]'"):
        runpy.run_path(EXAMPLE)
