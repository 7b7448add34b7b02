import errno
import json
import os
import pickle
import subprocess
import sys
import threading
import uuid
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from riskcore.errors import InputError
from storage.run import disk, lock, scenarios
from storage.run.folder import MANIFEST, RunFolder
from storage.run.parked import Parked

TABLE = pa.table({"a": [1.0, 2.0], "b": ["x", "y"]})


@pytest.fixture(params=["disk", "store"])
def folder(request, tmp_path, monkeypatch):
    monkeypatch.setattr(lock.Lease, "BEAT", 0.05)
    monkeypatch.setattr(lock.Lease, "PATIENCE", 2.0)
    return RunFolder(tmp_path / "runs" / "q[3]" if request.param == "disk" else f"memory://{uuid.uuid4().hex}/q3")


def interrupted(folder):
    with pytest.raises(KeyboardInterrupt), folder.claim("solvency", "abc"):
        folder.write_table("scenarios/part-0.parquet", TABLE)
        raise KeyboardInterrupt


def test_files_come_back_as_written(folder):
    folder.write_table("scenarios/part-1.parquet", TABLE, compression="none")
    folder.write_bytes("work/a/b.bin", b"0123456789")
    folder.write_bytes("workings.txt", b"")
    assert folder.read_table("scenarios/part-1.parquet") == TABLE
    assert folder.read_table("scenarios/part-1.parquet", ["b", "a"]) == TABLE.select(["b", "a"])
    assert folder.read_bytes("work/a/b.bin", 2, 5) == b"234"
    assert folder.read_bytes("work/a/b.bin", 4, 4) == b""
    assert folder.names("scenarios/part") == ["scenarios/part-1.parquet"]
    folder.remove("work/")
    assert folder.names() == ["scenarios/part-1.parquet", "workings.txt"]
    assert not folder.exists("work/a/b.bin")


def test_no_truncation_passes_for_a_table(folder):
    assert not folder.has_table("t.parquet")
    folder.write_table("t.parquet", TABLE)
    assert folder.has_table("t.parquet")
    whole = folder.read_bytes("t.parquet")
    for size in range(len(whole)):
        folder.write_bytes("t.parquet", whole[:size])
        assert not folder.has_table("t.parquet")


def test_a_run_is_fresh_then_resumed_then_finished(folder):
    interrupted(folder)
    with pytest.raises(InputError, match="not finished"):
        folder.manifest()
    with folder.claim("solvency", "abc") as state:
        assert state == "resumed"
        folder.write_bytes("work/x", b"1")
        folder.finish({"day": date(2026, 9, 30), "mean": np.float64("inf"), "n": np.int64(3), "name": "بیمه"})
    assert folder.names() == ["manifest.json", "scenarios/part-0.parquet"]
    manifest = json.loads(folder.read_bytes("manifest.json"), parse_constant=pytest.fail)
    assert manifest == folder.manifest()
    assert manifest.items() >= {"format_version": 1, "day": "2026-09-30", "mean": "inf", "n": 3, "name": "بیمه"}.items()
    with folder.claim("solvency", "abc") as state:
        assert state == "finished"


@pytest.mark.parametrize("claim", [("solvency", "other"), ("stress", "abc")])
def test_another_run_is_refused(folder, claim):
    interrupted(folder)
    before = folder.names()
    with pytest.raises(InputError, match="unfinished solvency run with different inputs"), folder.claim(*claim):
        pass
    assert folder.names() == before


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "work/mine.txt", ".git/HEAD"])
@pytest.mark.parametrize("content", [b"{}", b"[1", b"[]"])
def test_foreign_files_are_refused_untouched(folder, name, content):
    folder.write_bytes(name, content)
    with pytest.raises(InputError), folder.claim("solvency", "abc"):
        pass
    assert folder.names() == [name]
    assert folder.read_bytes(name) == content


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="is a file"), RunFolder(tmp_path / "out").claim("solvency", "abc"):
        pass


def test_a_later_format_is_refused(folder):
    folder.write_bytes("manifest.json", b'{"format_version": 2}')
    with pytest.raises(InputError, match="format_version is 2"):
        folder.manifest()


def test_two_runs_cannot_share_a_folder(folder):
    with folder.claim("solvency", "abc"):
        with pytest.raises(InputError, match="in use"), RunFolder(folder.location).claim("solvency", "abc"):
            pass
        folder.finish({})
    assert folder.names() == ["manifest.json"]


def test_a_killed_run_leaves_no_lock(tmp_path):
    code = (
        "import sys; from storage.run.folder import RunFolder\n"
        "with RunFolder(sys.argv[1]).claim('solvency', 'abc'): print(flush=True); input()"
    )
    folder = RunFolder(tmp_path)
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        with pytest.raises(InputError, match="in use"), folder.claim("solvency", "abc"):
            pass
        run.kill()
    with folder.claim("solvency", "abc") as state:
        assert state == "resumed"


def test_a_stalled_run_loses_its_lease_and_cannot_finish(monkeypatch):
    monkeypatch.setattr(lock.Lease, "PATIENCE", 0.0)
    stalled = RunFolder(f"memory://{uuid.uuid4().hex}")
    with stalled.claim("solvency", "abc"), RunFolder(stalled.location).claim("solvency", "abc") as state:
        assert state == "resumed"
        with pytest.raises(OSError, match="took the folder over"):
            stalled.finish({})


def test_a_lease_is_written_only_when_someone_knocks(monkeypatch):
    monkeypatch.setattr(lock.Lease, "BEAT", 0.01)
    calls, looked = Counter(), threading.Semaphore(0)

    def counted(method):
        def call(system, path, *args, **options):
            calls[method.__name__] += 1
            looked.release()
            return method(system, path, *args, **options)

        return call

    for method in (MemoryFileSystem.pipe_file, MemoryFileSystem.cat_file):
        monkeypatch.setattr(MemoryFileSystem, method.__name__, counted(method))
    folder = RunFolder(f"memory://{uuid.uuid4().hex}")
    with folder.locked():
        assert all(looked.acquire(timeout=60) for _ in range(20))
        assert calls["pipe_file"] == 1
        with pytest.raises(InputError, match="in use"), RunFolder(folder.location).locked():
            pass
        assert calls["pipe_file"] == 3


def test_every_file_and_name_is_on_the_disk_before_the_manifest_appears(tmp_path, monkeypatch):
    folder, synced = RunFolder(tmp_path / "run"), {}
    monkeypatch.setattr(os, "fsync", lambda handle: synced.update({os.fstat(handle).st_ino: folder.exists(MANIFEST)}))
    with folder.claim("solvency", "abc"):
        for name in ("risk.parquet", "scenarios/part-0.parquet", "book/profiles/a.parquet"):
            folder.write_table(name, TABLE)
        folder.finish({})
    # The folder itself is synced again, for the manifest's name.
    assert {path: synced.get(path.stat().st_ino) for path in (tmp_path, *tmp_path.rglob("*"))} == {
        path: path.name == "run" for path in (tmp_path, *tmp_path.rglob("*"))
    }


def test_a_disk_that_cannot_sync_leaves_the_run_unfinished(tmp_path, monkeypatch):
    def fail(handle):
        raise OSError(errno.EIO, "")

    folder = RunFolder(tmp_path)
    with folder.claim("solvency", "abc"), pytest.raises(OSError, match=r"cannot write .*: Input/output error"):
        folder.write_table("risk.parquet", TABLE)
        monkeypatch.setattr(os, "fsync", fail)
        folder.finish({})
    assert not folder.exists(MANIFEST)


def test_a_resumed_run_drops_what_a_power_cut_left_blank_and_nothing_else(tmp_path):
    folder = RunFolder(tmp_path)
    with folder.claim("solvency", "abc"):
        for name in ("scenarios/0", "scenarios/1", "work/0", "work/1"):
            folder.write_bytes(name, b"1234")
    for name in ("scenarios/1", "work/1", "my notes"):
        (tmp_path / name).write_bytes(bytes(4))
    with folder.claim("solvency", "abc"):
        left = [name for name in folder.names() if "checksums" not in name]
    assert left == ["my notes", "scenarios/0", "unfinished.json", "work/0"]


@pytest.mark.parametrize("existed", [False, True])
def test_bad_input_puts_a_fresh_folder_back(tmp_path, existed):
    out = tmp_path / "runs" / "q3"
    if existed:
        out.mkdir(parents=True)
    folder = RunFolder(out)
    with pytest.raises(InputError, match="row 7"), folder.claim("solvency", "abc"):
        on_worker = pickle.loads(pickle.dumps(folder))
        on_worker.write_table("work/deep/part.parquet", TABLE)
        raise InputError("row 7")
    with pytest.raises(OSError):
        on_worker.write_table("work/late.parquet", TABLE)
    assert sorted(tmp_path.rglob("*")) == ([out.parent, out] if existed else [])


def test_bad_input_keeps_a_resumed_folder(folder):
    interrupted(folder)
    with pytest.raises(InputError), folder.claim("solvency", "abc"):
        raise InputError("row 7")
    assert folder.has_table("scenarios/part-0.parquet")


def test_a_stray_task_cannot_write_to_a_finished_run(folder):
    with folder.claim("solvency", "abc"):
        on_worker = pickle.loads(pickle.dumps(folder))
        folder.finish({})
    with pytest.raises(OSError, match="no longer holds"):
        on_worker.write_table("scenarios/part-9.parquet", TABLE)
    assert folder.names() == ["manifest.json"]


def test_other_numerical_libraries_neither_write_nor_resume(folder, monkeypatch):
    interrupted(folder)
    with folder.claim("solvency", "abc"):
        monkeypatch.setattr("storage.run.folder.numerical_versions", lambda: {"numpy": "1.0"})
        with pytest.raises(OSError, match="a worker has"):
            folder.write_table("scenarios/part-1.parquet", TABLE)
    with pytest.raises(InputError, match="begun with"), folder.claim("solvency", "abc"):
        pass


def test_a_run_with_a_truncated_part_does_not_finish(folder):
    with folder.claim("solvency", "abc"):
        folder.write_bytes("scenarios/part-0.parquet", b"PAR1 and then nothing")
        with pytest.raises(OSError, match=r"part-0\.parquet is cut short"):
            folder.finish({})
    assert not folder.exists("manifest.json")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's always-full device")
def test_a_full_disk_keeps_the_old_file_and_leaves_no_partial_one(tmp_path, monkeypatch):
    folder = RunFolder(tmp_path)
    folder.write_table("risk.parquet", TABLE)
    write = disk.write

    def write_to_full_disk(path, *args, **options):
        Path(path).write_bytes(b"PAR1")
        write("/dev/full", *args, **options)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"cannot write .*risk\.parquet: No space left"):
        patch.setattr(disk, "write", write_to_full_disk)
        folder.write_table("risk.parquet", TABLE.slice(1))
    assert [path.name for path in tmp_path.iterdir()] == ["risk.parquet"]
    assert folder.read_table("risk.parquet") == TABLE


@pytest.mark.parametrize("url", ["s3://key:hunter2@bucket/run", "s3://key:hun/ter2@bucket", "s3://b/run?token=hunter2"])
def test_a_url_with_a_secret_is_refused_without_repeating_it(url):
    with pytest.raises(InputError) as refusal:
        RunFolder(url)
    assert "ter2" not in str(refusal.value)


@pytest.mark.parametrize("rows", [0, 100, 2**19 - 40, 700_001])
@pytest.mark.parametrize("refused", [False, True])
def test_a_table_written_past_the_cache_is_whole_and_has_its_checksum(tmp_path, monkeypatch, rows, refused):
    if refused:  # No disk takes pieces of this size directly.
        monkeypatch.setattr(disk, "_CHUNK", 2**20 + 8)
    folder, table = RunFolder(tmp_path / "run"), pa.table({"x": np.random.default_rng(1).random(rows)})
    with folder.claim("test", "print"):
        folder.write_table("x.parquet", table, compression="none", use_dictionary=False)
        folder.finish({})
    assert pq.read_table(folder.url("x.parquet")) == table
    assert folder.manifest()["checksums"]["files"] == {"x.parquet": folder.checksum("x.parquet")}


@pytest.mark.parametrize("rows", [1, 3, 20_001, 300_000])
def test_raw_columns_read_back_as_parquet(tmp_path, rows):
    generator = np.random.default_rng(1)
    for _ in range(2):
        columns = {"scenario": np.arange(rows), "بیمه": generator.random(rows), "b": generator.random(2 * rows)[::2]}
        scenarios.write_columns(RunFolder(tmp_path), "part.parquet", columns)
        assert pq.read_table(tmp_path / "part.parquet").to_pydict() == pa.table(columns).to_pydict()
    assert len(scenarios._frame((("x", np.dtype(float)),), rows)) == 2


def test_a_parked_value_comes_back_whole_or_not_at_all(tmp_path):
    folder, value = RunFolder(tmp_path), {"odd": np.arange(3, dtype=np.uint32), "none": np.empty(0), "text": "x"}
    assert Parked.if_large(value, folder, "work/a") is None
    value["large"] = np.random.default_rng(1).random((2**10, 2**10))
    value |= {"strided": value["large"].T[::100], "last": np.empty((0, 3))}
    parked = pickle.loads(pickle.dumps(Parked.if_large(value, folder, "work/a")))
    found = parked.load()
    assert len(parked.pickled) < 1000 and found["large"].flags.aligned and found["large"].flags.writeable
    assert all(np.array_equal(found[key], value[key]) for key in value)
    os.truncate(folder.url("work/a"), 1000)
    with pytest.raises(OSError, match="cut short"):
        parked.load()
