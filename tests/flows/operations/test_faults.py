"""Every fault ends in the identical result or in one clear line, and leaves no process or lock behind."""

import re
import resource
import signal

import pytest


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def run(start, slow_model, out):
    def begin(*where, **options):
        return start(
            "riskagg", "run", slow_model, "--out", out, "--no-prefect", *(where or ("--workers", 2)), **options
        )

    return begin


def parts(out):
    return sorted(out.glob("scenarios/*"))


def halfway(program, out):
    program.until(lambda: len(parts(out)) >= 5)


def assert_clear_error(program, status, words, out):
    assert program.wait() == status, program.output
    assert re.fullmatch(f"Error: .*{words}.*", program.output.splitlines()[-1])
    assert "Traceback" not in program.output
    assert not (out / "manifest.json").exists()
    assert program.leaves_no_orphan()


def test_a_killed_driver_resumes_and_redoes_only_what_is_missing_or_truncated(run, out, assert_identical):
    first = run()
    halfway(first, out)
    first.process.kill()
    assert first.leaves_no_orphan()
    assert not (out / "manifest.json").exists()
    # Each of the two workers may have written a part without yet marking its block as done.
    truncated, *kept = parts(out)
    truncated.write_bytes(truncated.read_bytes()[:-1000])
    written = {part: part.stat().st_mtime_ns for part in kept}

    second = run("--workers", 1)
    assert second.wait() == 0, second.output
    untouched = sum(part.stat().st_mtime_ns == moment for part, moment in written.items())
    assert untouched >= len(kept) - 2
    assert f"Resumed: {untouched} of 16 blocks" in second.output
    assert_identical(out)


def test_a_killed_worker_changes_nothing_and_a_second_run_is_turned_away(run, out, assert_identical):
    first = run()
    halfway(first, out)
    *_, worker = family = sorted(first.family(), key=lambda process: (process.create_time(), process.pid))
    for process in family:
        process.suspend()
    assert_clear_error(run(), 2, "in use by another run", out)
    worker.kill()
    for process in family[:-1]:
        process.resume()
    assert first.wait() == 0, first.output
    assert first.leaves_no_orphan()
    assert_identical(out)


def test_a_killed_scheduler_is_reported_and_the_run_resumes(run, out, start, make_dask, assert_identical):
    dask = make_dask(start)
    worker = dask.worker()
    first = run("--scheduler", dask.address)
    halfway(first, out)
    dask.scheduler.process.kill()
    assert_clear_error(first, 1, "lost the scheduler", out)
    worker.close()

    second = run()
    assert second.wait() == 0, second.output
    assert "Resumed" in second.output
    assert_identical(out)


def test_a_write_without_room_is_reported_and_the_run_resumes(run, out, assert_identical):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    assert_clear_error(run(preexec_fn=little_room), 1, r"cannot write .*scenarios/part.*: File too large", out)
    assert parts(out) == []
    assert run().wait() == 0
    assert_identical(out)


def test_ctrl_c_stops_everything_quietly(run, out):
    first = run(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    halfway(first, out)
    first.process.send_signal(signal.SIGINT)
    assert first.wait() != 0
    assert "Traceback" not in first.output
    assert first.leaves_no_orphan()
    assert (out / "unfinished.json").exists()
    assert not list(out.glob(".riskagg-lock*"))
