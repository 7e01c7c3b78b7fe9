"""Containers, encodings, and telling formats apart."""

import bz2
import gzip
import io
import lzma
import os
import tracemalloc
import zipfile

import hatanaka
import ncompress
import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_formation, load_sky, load_tracking, load_trajectory
from support.gnss_files import (
    T0,
    after,
    kepler,
    label,
    nav_header,
    observations,
    oem,
    oem_segment,
    sp3,
    table,
)

NAV = nav_header() + kepler()
COMMENT = label("Universität Zürich, 47°N", "COMMENT")


def zipped(*members, method=zipfile.ZIP_DEFLATED):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", method) as file:
        for index, member in enumerate(members):
            file.writestr(*(member if isinstance(member, tuple) else (f"member{index}", member)))
    return archive.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "compress": lambda data: ncompress.compress(data),
    "bzip2": bz2.compress,
    "zip": zipped,
}
SAVINGS = {
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()},
    "gzip twice in zip": lambda text: zipped(gzip.compress(gzip.compress(text.encode()))),
    "gzip and a line end": lambda text: gzip.compress(text.encode()) + b"\r\n",
    "gzip members": lambda text: gzip.compress(text[:300].encode()) + gzip.compress(text[300:].encode()),
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "latin-1")
    },
    **{repr(end): lambda text, end=end: text.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")},
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
}
OBS = observations(2.11)[:81] + COMMENT + observations(2.11)[81:]
FORMATS = {
    "navigation": (NAV[:81] + COMMENT + NAV[81:], lambda path: load_sky([path]).records_at(T0)),
    "SP3": (sp3().replace("made up", "Zürich"), lambda path: load_sky([path]).records_at(T0 + 13_500)),
    "observations": (OBS, lambda path: load_tracking([path]).tracked_at(T0 + 20)),
    "Hatanaka": (hatanaka.rnx2crx(observations()), lambda path: load_tracking([path]).tracked_at(T0 + 20)),
    "CSV": ("Zürich\n" + table(), lambda path: load_formation(path, path).states_at(T0 + 290)),
    "OEM": (oem("COMMENT Zürich\n", oem_segment()), lambda path: load_formation(path, path).states_at(T0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_result(save, saving):
    for text, use in FORMATS.values():
        path = save(SAVINGS[saving](text))
        assert use(path)
        assert use(path) == use(save(text))
        assert read_file(path)[0].origin.warnings == ()


def test_line_ends_that_straddle_a_chunk(save):
    for padding in range(82):
        text = NAV[:81] + " " * padding + "\n" + NAV[81:] + kepler("S23") * 110 + "junk\n"
        (warning,) = read_file(save(text.replace("\n", "\r\n")))[0].origin.warnings
        assert "line 892:" in warning


def test_a_zip_archive_of_several_files(save):
    members = [
        ("__MACOSX/._a", b"\0\5"),
        ("README", "Hello"),
        ("d/a", NAV),
        ("d/b", nav_header() + kepler("E02")),
    ]
    sky = load_sky([save(zipped(*members))])
    assert [record.sv for record in sky.records_at(T0)] == ["E02", "G01"]
    (warning,) = sky.warnings
    assert "(README), line 1: it starts with 'Hello'" in warning
    station = save(zipped(bytes(range(32, 256)) * 999, OBS, NAV))
    assert len(load_sky([station]).warnings) == len(load_tracking([station]).warnings) == 2
    with pytest.raises(InputError, match="holds 2 orbit files"):
        load_trajectory(save(zipped(table(), table())))


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_archive_cut_short_keeps_every_member_before_the_cut(save, method):
    last = nav_header() + kepler("E02") + kepler("E03", m0=0.123456789, e=0.00987654321)
    archive = zipped(("d/", ""), ("README", "Hello"), NAV, last, method=method)
    index = archive.index(b"PK\1\2")
    for length, names in ((index + 9, "E02 E03 G01"), (index - 12, "E02 G01")):
        sky = load_sky([save(archive[:length])])
        assert [record.sv for record in sky.records_at(T0)] == names.split()
        assert any("cut short" in warning for warning in sky.warnings)


def test_a_download_cut_short_and_filled_with_zeros(save):
    sky = load_sky([save(NAV + kepler("G02")[:300] + "\0" * 200_000)])
    assert [record.sv for record in sky.records_at(T0)] == ["G01"]
    assert "line 11: skipped a record that is cut short" in sky.warnings[0]


def test_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, gzip.compress(NAV.encode()))
    os.close(writing)
    try:
        assert len(load_sky([f"/dev/fd/{reading}"]).records_at(T0)) == 1
    finally:
        os.close(reading)


@pytest.mark.parametrize("container", PACKERS)
def test_a_download_cut_short_keeps_the_whole_records(save, container):
    text = nav_header() + "".join(kepler(when=after(600 * n), m0=n / 401) for n in range(400))
    packed = bz2.compress(text.encode(), 1) if container == "bzip2" else PACKERS[container](text.encode())
    (whole,), (cut,) = read_file(save(packed)), read_file(save(packed[: len(packed) * 2 // 3]))
    assert 100 < len(cut.broadcasts) < 400
    assert cut.broadcasts == whole.broadcasts[: len(cut.broadcasts)]
    assert "cut short" in cut.origin.warnings[0]


@pytest.mark.parametrize("container", PACKERS)
def test_the_limit_is_on_the_unpacked_size(save, container):
    text = (NAV + kepler() * 50).encode()
    path = save(PACKERS[container](text))
    assert len(read_file(path, max_bytes=len(text))[0].broadcasts) == 51
    with pytest.raises(InputError, match=r"unpacks to more than the limit of .*--max-unpacked"):
        read_file(path, max_bytes=len(text) - 1)


def test_the_limit_covers_all_members_and_hatanaka(save):
    compact = hatanaka.rnx2crx(observations(times_s=range(3000)))
    for content in (zipped(*[NAV + kepler() * 50] * 9), compact):
        with pytest.raises(InputError, match="limit of 200 KiB"):
            read_file(save(content), max_bytes=200 << 10)


def test_a_bomb_is_refused_in_bounded_memory(save):
    path = save(gzip.compress(NAV.encode()) + gzip.compress(b" " * (1 << 20)) * 3000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 128 MiB"):
            read_file(path, max_bytes=128 << 20)
        assert tracemalloc.get_traced_memory()[1] < 48 << 20
    finally:
        tracemalloc.stop()


def nested(depth):
    return gzip.compress(nested(depth - 1)) if depth else NAV.encode()


REFUSALS = {
    "line 2: it is an HTML page": "\n<!DOCTYPE html>\n<html><title>Login</title></html>",
    "line 1: it is an HTML page": gzip.compress(b"<html><body>404</body></html>"),
    "it is an HTML page": '<?xml version="1.0"?>\n<html xmlns="http://www.w3.org/1999/xhtml"><body>',
    "it is XML": '<?xml version="1.0"?>\n<envelope><body>',
    "of CCSDS's messages": '<?xml version="1.0"?>\n<opm id="CCSDS_OPM_VERS"><header></header><body>',
    "only OEM, OMM and AEM are read": "CCSDS_TDM_VERS = 1.0\n",
    "Git LFS pointer": "version https://git-lfs.github.com/spec/v1\n",
    "it is empty": "",
    "holds no file": zipped(),
    "zip archives joined": zipped(NAV) * 2,
    "only stored and deflated zip members are read; unpack": zipped(NAV, method=zipfile.ZIP_LZMA),
    "cut short before its first file": zipped(NAV)[:20],
    "spreadsheet": zipped(("[Content_Types].xml", "<Types/>")),
    "unpack it first": lzma.compress(NAV.encode()),
    "packed more than 5 times": nested(6),
    "gzip data cannot be unpacked": nested(1)[:-8] + bytes(8),
    "cut short before its first line": nested(1)[:12],
    "far too long": NAV + "x" * 200_000,
    r"starts with '\\x1b": "\x1b[2Jhello\n",
    "line 1: this is RINEX observation data, but --nav takes": OBS,
    "line 1: this is CSV data, but --nav takes": table(),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_wrong_files_are_named_for_what_they_are(save, message):
    path = save(REFUSALS[message])
    with pytest.raises(InputError, match=message) as refusal:
        load_sky([path])
    assert str(refusal.value).startswith(str(path))


def test_missing_files_and_other_options(save, tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            load_sky([path])
    with pytest.raises(InputError, match=r"--obs takes .*RINEX observation"):
        load_tracking([save(NAV)])
    with pytest.raises(InputError, match=r"--deputy takes .*CSV"):
        load_formation(save(table()), save(NAV))
