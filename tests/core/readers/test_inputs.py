import bz2
import gzip
import io
import lzma
import random
import subprocess
import sys
import tarfile
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import openpyxl
import pytest

from progwire.readers import unpacking
from progwire.readers.reader import Reader
from support.input_files import (
    ASOS,
    OBSERVATIONS,
    POINTS,
    READERS,
    SOUNDINGS,
    problem,
    read,
    read_all,
    saved,
)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def tarred(name, content):
    stream, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(content)
    with tarfile.open(fileobj=stream, mode="w") as archive:
        archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def workbook(text):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append(line.split(","))
    book.save(stream)
    return stream.getvalue()


PACKED = {
    "gzip": gzip.compress(POINTS.encode(), mtime=0),
    "bzip2": bz2.compress(POINTS.encode()),
    "xz": lzma.compress(POINTS.encode()),
    "tar": gzip.compress(tarred("../a.csv", POINTS.encode()), mtime=0),
    "zip": zipped(
        {"README.txt": "x", "__MACOSX/._a": "x", "../a.gz": gzip.compress(POINTS.encode(), mtime=0)}
    ),
    "workbook": workbook(POINTS),
}


@pytest.mark.parametrize("how", PACKED)
def test_a_packed_file_is_read_and_nothing_is_written_beside_it(tmp_path, how):
    (table,) = read(saved(tmp_path, PACKED[how], "packed"))
    assert list(tmp_path.iterdir()) == [tmp_path / "packed"]
    assert table.equals(read(saved(tmp_path, POINTS))[0])


def test_directories_and_globs_are_sorted_without_their_side_files(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("b.csv", "a[1].csv", "sub/c.csv", ".hidden", "a.idx", "d.part", "README.txt"):
        saved(tmp_path, POINTS, name)
    wanted = [str(tmp_path / name) for name in ("a[1].csv", "b.csv", "sub/c.csv")]
    assert [file.name for file in read_all(tmp_path)] == wanted
    assert [file.name for file in read_all(wanted[0], tmp_path / "*")] == wanted


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<html>Not found</html>", "is in no format that is read (it begins '<html>"),
        (PACKED["gzip"][:-9], "could not be unpacked"),
        (zipped({}), "holds no files"),
        (zipped({"a/.zgroup": "{}", "a/t/0.0": "x"}), "holds a Zarr store"),
        (b"BUFR\0\0\4", "is BUFR"),
        (gzip.compress(gzip.compress(PACKED["zip"])), "is packed over 3 times"),
        (b"\xd0\xcf\x11\xe0\0\0", "save it as .xlsx"),
    ],
    ids=range(8),
)
def test_a_bad_file_costs_only_itself(tmp_path, content, message):
    bad, absent, good = read_all(
        saved(tmp_path, content, "bad"), tmp_path / "x", saved(tmp_path, POINTS)
    )
    assert bad.problem.startswith(str(tmp_path / "bad"))
    assert message in bad.problem
    assert "no such file" in absent.problem
    assert (good.problem, len(good.tables)) == ("", 1)


def test_a_reader_that_raises_keeps_what_it_gave_and_hides_no_file(tmp_path):
    def half(file):
        yield "so far, so good"
        raise KeyError("oops")

    path = saved(tmp_path, POINTS)
    (file,) = read_all(path, readers=[Reader("ours", bool, half), *READERS])
    assert file.remarks == ["so far, so good"]
    assert f"the reader ours failed: {__file__}, line" in file.problem
    assert "KeyError: 'oops'" in file.problem
    assert "damaged" not in file.problem
    (file,) = read_all(path, readers=[Reader("ours", lambda head: 1 / 0, half), *READERS])
    assert file.format == "table"


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: zipped({"a": data[:600], "b": data[600:]})]
)
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 1000)
    assert "over the limit" in problem(saved(tmp_path, pack(bytes(1001))))


def test_urls(tmp_path, monkeypatch):
    saved(tmp_path, PACKED["gzip"], "a.gz")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        good, absent = read_all(f"http://{host}/a.gz", f"http://me:secret@{host}/b?key=secret")
        monkeypatch.setattr("progwire.runtime.http.MAX_DOWNLOAD_BYTES", 10)
        too_big = problem(f"http://{host}/a.gz")
        server.shutdown()
    assert len(good.tables[0]) == 3
    assert absent.problem.startswith(f"http://{host}/b: the server answered 404")
    assert "over the limit" in too_big


def test_readers_load_no_pandas_and_copies_go_with_the_process(tmp_path):
    (tmp_path / "scratch").mkdir()
    code = f"""
import sys, pathlib, tempfile
from progwire.readers import inputs, observations, soundings, tables, unpacking
assert not {{"pandas", "httpx", "openpyxl"}} & set(sys.modules)
tempfile.tempdir = "scratch"
((copy, _),) = unpacking.unpack(pathlib.Path({saved(tmp_path, PACKED["gzip"]).name!r}), "a")
assert "scratch" in copy.parts
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert not list((tmp_path / "scratch").iterdir())


FORMATS = {**SOUNDINGS, **OBSERVATIONS, "ASOS": ASOS, "table": POINTS, **PACKED}


def spoil(data, chance):
    at = chance.randrange(len(data))
    junk = bytes(chance.choices(b'0123456789-.,;" \n#eM\xff', k=chance.randint(1, 3)))
    gone = chance.choice([0, len(junk), 40])
    return data[:at] if chance.random() < 0.3 else data[:at] + junk + data[at + gone :]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", FORMATS)
def test_a_cut_or_garbled_file_gives_tables_or_a_message_of_our_own(tmp_path, form):
    whole = FORMATS[form] if isinstance(FORMATS[form], bytes) else FORMATS[form].encode()
    chance = random.Random(form)
    for _ in range(40):
        path = saved(tmp_path, spoil(whole, chance))
        for file in read_all(path, columns="date,pcpn,maxt", units="us"):
            assert file.tables or file.problem.startswith(str(path))
            assert "could not be read as" not in file.problem, path.read_bytes()
