import os
import subprocess
import sys

import psutil

from tasks.cluster.workers import LocalWorkers


def test_workers_have_one_thread_and_listen_on_loopback(client):
    def look():
        import numba
        import psutil
        import pyarrow

        ports = [link.laddr.ip for link in psutil.Process().net_connections() if link.status == "LISTEN"]
        return pyarrow.cpu_count(), numba.config.NUMBA_NUM_THREADS, set(ports)

    assert set(client.nthreads().values()) == {1}
    assert all(answer == (1, 1, {"127.0.0.1"}) for answer in client.run(look).values())


def test_a_dead_worker_is_replaced_and_all_end_together():
    before = set(psutil.Process().children(recursive=True))
    with LocalWorkers(1) as pool:
        first = pool.client().submit(os.getpid, pure=False).result()
        psutil.Process(first).kill()
        assert pool.client().submit(os.getpid, pure=False).result() != first
        family = set(psutil.Process().children(recursive=True)) - before
    assert len(family) >= 3
    assert not any(process.is_running() for process in family)


def test_a_script_needs_no_guard_and_may_work_among_files_named_like_ours(tmp_path):
    folder = tmp_path / "mine"
    (folder / "storage").mkdir(parents=True)
    for name in ("flows.py", "tasks.py", "storage/__init__.py"):
        (folder / name).write_text("raise SystemExit('the wrong file')")
    (tmp_path / "script.py").write_text(
        "from storage.run.folder import RunFolder\n"
        "from tasks.cluster.workers import LocalWorkers\n"
        "with LocalWorkers(1) as pool:\n"
        "    print(pool.client().submit(RunFolder('.').exists, 'tasks.py').result())\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], cwd=folder, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True\n", "")
