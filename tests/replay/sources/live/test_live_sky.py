import base64
import gc
import gzip
import tracemalloc

import pytest
from msgspec.structs import replace

from sc1_messages.errors import AccessError
from sc1_replay.common.addresses import Endpoint, SerialPort
from sc1_replay.common.errors import InputError
from sc1_replay.files import Navigation, Observations, read_file
from sc1_replay.files.origin import Origin
from sc1_replay.files.receivers import rtcm
from sc1_replay.files.receivers.decoder import Decoder
from sc1_replay.sources.live import open_live_sky, sky_rows
from sc1_replay.sources.live.address import Ntrip, Tcp, parse_address
from sc1_replay.sources.live.sky import LiveSky
from sc1_replay.sources.recorded import load_sky
from sc1_replay.sources.simulated import SimulatedSky
from support.receiver_servers import Caster, Port, Pty, pieces
from support.receiver_streams import START_GPS_S, WEEK_S, rtcm_ephemeris, rtcm_sky
from support.replaying import wait_until
from support.subframes import in_sbf

GPS = [record for record in SimulatedSky().records_at(START_GPS_S) if record.sv[0] == "G"]
STREAM = rtcm_sky(systems="E") + b"".join(in_sbf(1)[:6])
SERVERS = {"TCP": Port, "NTRIP 1": lambda: Caster(Caster.V1), "NTRIP 2": Caster, "pty": Pty}


@pytest.fixture(autouse=True)
def _no_login_and_no_wait(monkeypatch, tmp_path):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    for name in ("SC1_NTRIP_USER", "SC1_NTRIP_PASSWORD"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("sc1_replay.sources.live.listener.FIRST_TRY_S", 0)
    monkeypatch.setattr("sc1_replay.sources.live.feed.FIRST_TRY_S", 120)


def sky_of_file(tmp_path, data, t_gps_s):
    (path := tmp_path / "log").write_bytes(data)
    return load_sky([path]).records_at(t_gps_s)


def served(server, data, most, t_gps_s):
    """The sky once every byte has been read."""
    with server, open_live_sky([server.address]) as sky:
        for piece in pieces(data, most):
            server.send(piece)
        # Once these have been framed too, the slices before them have been decoded.
        server.send(bytes(2048))
        framer = sky.listeners[0].decoder.framer
        wait_until(lambda: framer.offset >= len(data) + 2048)
        while sky.work():
            pass
        return sky.records_at(t_gps_s)


@pytest.mark.parametrize("kind", SERVERS)
def test_a_stream_gives_the_sky_of_its_file(tmp_path, kind):
    expected = sky_of_file(tmp_path, STREAM, START_GPS_S)
    assert len(expected) > 20
    assert served(SERVERS[kind](), STREAM, 9, START_GPS_S) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "most"), [("TCP", 64), ("NTRIP 2", 5000), ("pty", 700)])
def test_real_streams_give_the_skies_of_their_files(real_data, tmp_path, kind, most):
    paths = sorted((real_data / "receivers").glob("*.gz"))
    assert len(paths) >= 8
    for path in paths:
        contents, data = {type(one): one for one in read_file(path)}, gzip.decompress(path.read_bytes())
        toes_gps_s = sorted(one.record.toe_gps_s for one in contents[Navigation].broadcasts)
        t_gps_s = max(contents[Observations].tracked) if Observations in contents else toes_gps_s[70]
        assert served(SERVERS[kind](), data, most, t_gps_s) == sky_of_file(tmp_path, data, t_gps_s), path.name


@pytest.mark.parametrize("kind", ["TCP", "NTRIP 2"])
def test_a_dropped_connection_comes_back_and_the_sky_lasts_meanwhile(kind):
    told, frames = [], [rtcm_ephemeris(record) for record in GPS[:3]]
    with SERVERS[kind]() as server, open_live_sky([server.address], notify=told.append) as sky:
        server.send(frames[0] + frames[1][:20])
        server.hang_up()
        wait_until(lambda: any("Lost" in sentence for sentence in told))
        assert [record.sv for record in sky.records_at(START_GPS_S)] == ["G01"]
        server.send(frames[2])
        wait_until(lambda: len(sky.records_at(START_GPS_S)) == 2)
        assert dict(sky_rows(sky))[server.address] == (
            "2 RTCM 3 messages, 1 frame cut or with a bad checksum, 20 bytes of noise; connected again 1 time"
        )


def test_a_receiver_may_come_after_the_bridge():
    with Port() as first:
        pass
    told = []
    with open_live_sky([first.address], notify=told.append) as sky:
        assert sky.records_at(START_GPS_S) == ()
        assert told == [f"Warning: Cannot reach {first.address} (Connection refused); trying again."]
        with Port(first.port) as server:
            server.send(rtcm_ephemeris(GPS[0]))
            wait_until(lambda: sky.records_at(START_GPS_S))


def test_live_records_come_before_those_of_files(tmp_path):
    (path := tmp_path / "log").write_bytes(rtcm_sky())
    with Port() as server, open_live_sky([path, server.address]) as sky:
        before = sky.records_at(START_GPS_S)
        assert sky.records_at(START_GPS_S + 1) is before
        server.send(rtcm_ephemeris(GPS[0], DF102=63))
        wait_until(lambda: sky.records_at(START_GPS_S) is not before)
        assert set(sky.records_at(START_GPS_S)) - set(before) == {
            replace(record, healthy=False) for record in before if record.sv == "G01"
        }


@pytest.mark.parametrize("source", ["environment", "netrc"])
def test_the_password_reaches_the_caster_and_nothing_else(monkeypatch, tmp_path, source):
    if source == "netrc":
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login bench password s3cr:et\n")
    else:
        monkeypatch.setenv("SC1_NTRIP_USER", "bench")
        monkeypatch.setenv("SC1_NTRIP_PASSWORD", "s3cr:et")
    with (
        Caster(b"HTTP/1.1 401 s3cr:et is wrong\r\n\r\n") as caster,
        pytest.raises(AccessError, match="refuses the login with status 401; set SC1_NTRIP_USER") as refusal,
        open_live_sky([caster.address]),
    ):
        pass
    assert caster.requests[0].startswith(b"GET /SKY HTTP/1.1\r\n")
    assert b"Authorization: Basic " + base64.b64encode(b"bench:s3cr:et") + b"\r\n" in caster.requests[0]
    assert "s3cr" not in str(refusal.value)


def test_a_netrc_with_a_mistake_is_not_quoted(tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login bench password my s3cret\n")
    with Port() as port, pytest.raises(AccessError, match=r"\.netrc cannot be read") as refusal:  # noqa: SIM117
        with open_live_sky([f"ntrip://127.0.0.1:{port.port}/SKY"]):
            pass
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"SOURCETABLE 200 OK\r\n\r\nENDSOURCETABLE\r\n", "no such mount point"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n", "no such mount point"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "no such mount point"),
        (b"$GPTXT\r\n", "does not answer as an NTRIP caster"),
    ],
)
def test_a_caster_that_has_no_stream_says_so_at_once(reply, cause):
    with Caster(reply) as caster, pytest.raises(AccessError, match=cause), open_live_sky([caster.address]):
        pass
    assert b"Authorization" not in caster.requests[0]


def test_addresses_are_told_from_files():
    assert parse_address("tcp://[::1]:2000") == Tcp(Endpoint("::1", 2000))
    assert parse_address("NTRIPS://a@b.c@caster/M1") == Ntrip(Endpoint("caster", 443), "M1", "a@b.c", True)
    assert parse_address("ntrip://caster/M1") == Ntrip(Endpoint("caster", 2101), "M1")
    assert parse_address("/dev/ttyUSB9:9600") == SerialPort("/dev/ttyUSB9", 9600)
    assert parse_address("serial://link?baud=9600") == SerialPort("link", 9600)
    assert [parse_address(name) for name in ("brdc.rnx", "12:30.ubx", "/dev/stdin", "a:b@c")] == [None] * 4
    for text in ("ntrip://bench:s3cret@caster/M1", "http://bench:s3/cr@et@caster/M1"):
        with pytest.raises(InputError, match="put it in SC1_NTRIP_PASSWORD") as refusal:
            parse_address(text)
        assert "s3" not in str(refusal.value)
    for text in ("ntrip://caster:2101", "tcp://receiver", "udp://127.0.0.1:1", "ntrip://caster/M 1\r\nX"):
        with pytest.raises(InputError, match="write"):
            parse_address(text)


class Heard:
    """A live sky without a connection."""

    def __init__(self):
        self.told, self._decoder = [], Decoder(Origin("stream"))
        self.sky = LiveSky(notify=self.told.append)

    def take(self, *frames):
        for event, protocol, _ in self._decoder.feed(b"".join(frames)):
            self.sky.take(event, protocol)

    def names_at(self, t_gps_s, *frames):
        self.take(*frames)
        return [record.sv for record in self.sky.records_at(t_gps_s) if record.healthy]


def later(record, by_s):
    return next(one for one in SimulatedSky().records_at(record.toe_gps_s + by_s) if one.sv == record.sv)


def test_a_record_of_another_satellite_is_left_out_live_too():
    heard = Heard()
    frames = [rtcm_ephemeris(later(record, by_s)) for record in GPS[:2] for by_s in (-14_400, -7200, 0)]
    wrong = rtcm_ephemeris(replace(later(GPS[1], 7200), sv="G01"))
    heard.names_at(START_GPS_S, *frames, wrong)
    toes_gps_s = [record.toe_gps_s for record in heard.sky.records_at(GPS[0].toe_gps_s + 7000)]
    assert toes_gps_s == [GPS[0].toe_gps_s] * 2
    assert "G01 at the place of G02" in heard.told[0]


def test_a_change_of_health_holds_from_the_next_epoch():
    heard = Heard()
    assert heard.names_at(START_GPS_S, *map(rtcm_ephemeris, GPS[:2])) == ["G01", "G02"]
    assert heard.names_at(START_GPS_S + 1, rtcm_ephemeris(GPS[0], DF102=1)) == ["G02"]
    assert heard.names_at(START_GPS_S + 2, rtcm_ephemeris(GPS[0])) == ["G01", "G02"]


def test_rtcm_is_put_in_the_epochs_week_but_an_old_record_among_it_is_not():
    frames = [
        rtcm_ephemeris(replace(GPS[0], toe_gps_s=GPS[0].toe_gps_s - WEEK_S)),
        *map(rtcm_ephemeris, GPS[1:6]),
    ]
    for weeks, warnings in ((0, 0), (-1024, 0), (1, 1)):
        heard = Heard()
        assert heard.names_at(START_GPS_S + weeks * WEEK_S, *frames) == ["G02", "G03", "G04", "G05", "G06"]
        assert len(heard.told) == warnings
    assert "week of the epoch, 2024-02-14, but their week numbers say 2024-02-07" in heard.told[0]


def test_another_week_is_told_even_if_it_was_found_before_the_first_epoch():
    heard = Heard()
    heard.sky.hear_time(START_GPS_S + WEEK_S)
    heard.take(*map(rtcm_ephemeris, GPS[:5]))
    while heard.sky.work():
        pass
    assert len(heard.names_at(START_GPS_S + WEEK_S)) == len(heard.names_at(START_GPS_S + WEEK_S + 1)) == 5
    (sentence,) = heard.told
    assert "their week numbers say 2024-02-07" in sentence


def test_a_sky_of_another_time_says_so():
    heard = Heard()
    assert heard.names_at(START_GPS_S + 86_400, rtcm_ephemeris(GPS[0])) == []
    assert "No live ephemeris serves at 2024-02-08T02:00:00" in heard.told[0]


@pytest.mark.slow
def test_memory_is_flat_over_days_of_ephemerides():
    heard, sizes = Heard(), []
    hours = [[rtcm_ephemeris(later(one, 3600 * hour)) for one in GPS[:4]] for hour in range(0, 96, 2)]
    tracemalloc.start()
    try:
        for index, frames in enumerate(hours):
            assert len(heard.names_at(START_GPS_S + 7200 * index, *frames * 20)) == 4
            rtcm._kepler.cache_clear()  # it has its own bound
            if index in (len(hours) // 2, len(hours) - 1):
                gc.collect()  # it also empties the interpreter's lists of spare objects
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] - sizes[0] < 10_000
