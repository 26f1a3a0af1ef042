import os
import resource
import shutil
import stat

import pytest

from progwire.outlets.delivery import publish, stage
from progwire.runtime.errors import ProgwireError
from support.parcels import BULLETIN, BULLETIN_NAME, CHART, deliver, outlet, pack, probe
from support.receivers import files_in


@pytest.fixture
def wall(tmp_path):
    return outlet({"url": "new/wall"}, tmp_path)


def test_sending_twice_leaves_one_file_that_others_can_read(wall, tmp_path):
    deliver({"url": wall.url})
    deliver({"url": wall.url})
    assert files_in(wall.folder) == {BULLETIN_NAME: BULLETIN}
    (tmp_path / "ordinary").touch()
    assert (wall.folder / BULLETIN_NAME).stat().st_mode == (tmp_path / "ordinary").stat().st_mode


def test_a_half_written_file_is_never_visible_nor_left_behind(wall):
    stage(wall, pack(wall))
    (staged,) = wall.folder.iterdir()
    assert staged.name.startswith(".") and staged.suffix == ".tmp"
    staged.write_bytes(BULLETIN[:5])  # as a crash would leave it
    deliver({"url": wall.url})
    assert files_in(wall.folder) == {BULLETIN_NAME: BULLETIN}


def test_the_bytes_are_on_disk_before_the_name_and_the_name_before_success(wall, monkeypatch):
    synced, fsync = [], os.fsync

    def watched(descriptor):
        status = os.fstat(descriptor)
        what = "folder" if stat.S_ISDIR(status.st_mode) else status.st_size
        synced.append((what, (wall.folder / BULLETIN_NAME).exists()))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watched)
    deliver({"url": wall.url})
    assert synced == [(len(BULLETIN), False), ("folder", False), ("folder", True)]


def test_a_file_taken_away_after_a_crash_does_not_come_again(wall):
    stage(wall, pack(wall))
    publish(wall, pack(wall))
    (wall.folder / BULLETIN_NAME).unlink()
    publish(wall, pack(wall))
    assert files_in(wall.folder) == {}


def test_a_vanished_folder_is_not_taken_for_a_delivery(wall):
    stage(wall, pack(wall))
    shutil.rmtree(wall.folder)
    with pytest.raises(ProgwireError, match="wall: No such file"):
        publish(wall, pack(wall))


def test_a_disk_that_fills_leaves_nothing_half_written(wall):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(ProgwireError, match="File too large"):
            deliver({"url": wall.url}, **CHART)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert files_in(wall.folder) == {}


def test_probing_leaves_no_trace_and_finds_a_file_in_the_way(wall, tmp_path):
    assert probe({"url": wall.url})
    assert not list(tmp_path.iterdir())
    (tmp_path / "new").touch()
    with pytest.raises(ProgwireError, match="Not a directory"):
        probe({"url": wall.url})
