import os
import socket
import time

import psutil
import pytest
from markdown_it import MarkdownIt

from flows.jobs.job import Where, launch
from flows.jobs.recorder import as_text
from riskcore.errors import InputError


@pytest.fixture
def run(client):
    return lambda body: launch("test", "A test", body, Where(scheduler=client, prefect=False))


def test_results_keep_their_order(run):
    def body(job):
        futures = job.client.map(lambda wait: time.sleep(wait) or wait, [0.2, 0.0, 0.1], pure=False)
        return job.gather([*futures, futures[0]], "waiting"), job.gather([], "nothing")

    assert run(body) == ([0.2, 0.0, 0.1, 0.2], [])


def test_a_stage_counts_the_cpu_time_of_the_workers(run):
    def burn():
        began = time.process_time()
        while time.process_time() < began + 0.2:
            pass

    def body(job):
        for _ in range(2):
            job.stage("burn", lambda: job.gather([job.client.submit(burn, pure=False)], "burning"))
        return job.provenance()["timings"]["burn"]

    timing = run(body)
    assert timing["cpu_seconds"] >= 0.4
    assert timing["wall_seconds"] >= 0.4


def test_bad_input_on_a_worker_arrives_as_it_is_and_cancels_the_rest(run):
    def refuse():
        raise InputError("policies.csv, row 7: premium is negative")

    def body(job):
        never = job.client.submit(int, workers=["nobody"], pure=False)
        with pytest.raises(InputError, match=r"^policies\.csv, row 7: premium is negative$"):
            job.gather([never, job.client.submit(refuse, pure=False)], "reading")
        return never.cancelled()

    assert run(body)


def test_a_task_that_kills_its_workers_is_named():
    def body(job):
        job.gather([job.client.submit(os._exit, 1, key="glutton")], "dying")

    with pytest.raises(ChildProcessError, match="the task glutton ended every worker"):
        launch("test", "A test", body, Where(workers=1, prefect=False))


def test_a_job_that_asks_for_no_workers_starts_none():
    before = psutil.Process().children()
    assert launch("test", "A test", lambda job: psutil.Process().children(), Where(prefect=False)) == before


def test_a_small_job_works_here_and_takes_its_results_along_when_it_grows():
    def body(job):
        job.expect(0.1)
        before = psutil.Process().children()
        here, numbers = job.client.submit(os.getpid), job.client.submit(list, range(3))
        assert job.gather([here, job.client.submit(sum, numbers)], "small") == [os.getpid(), 3]
        failed = job.client.submit(len, [job.client.submit(int, "x")])
        with pytest.raises(ValueError, match="invalid literal"):
            job.gather([failed], "failing")
        assert psutil.Process().children() == before
        for seconds in (100, 0.1):
            job.expect(seconds)
        return job.gather([job.client.submit(os.getpid), here, job.client.submit(dict, a=[numbers])], "large")

    there, here, carried = launch("test", "A test", body, Where(prefect=False))
    assert (here, carried) == (os.getpid(), {"a": [[0, 1, 2]]})
    assert there != here


def test_workers_that_the_user_chose_get_even_a_small_job(run):
    def body(job):
        job.expect(0)
        return job.gather([job.client.submit(os.getpid, pure=False)], "small")

    assert run(body) != [os.getpid()]


def test_work_for_idle_time_gives_way_to_other_tasks():
    def body(job):
        busy = job.submit(time.sleep, 1)
        patient = job.meanwhile(lambda: [job.submit(time.time) for _ in range(3)])
        time.sleep(0.2)  # By itself, Dask would now favour the tasks that came first.
        return job.gather([busy, job.submit(time.time_ns), *patient()], "working")[1:]

    urgent, *patient = launch("test", "A test", body, Where(workers=1, prefect=False))
    assert urgent / 1e9 < min(patient)


def test_a_warning_is_said_and_kept_once(run, capsys):
    def body(job):
        job.warn("[red]thin[/red] tail")
        job.warn("[red]thin[/red] tail")
        job.publish("chart", lambda: pytest.fail("drawn without Prefect"))
        return job.provenance()["warnings"]

    assert run(body) == ["[red]thin[/red] tail"]
    assert capsys.readouterr().err == "Warning: [red]thin[/red] tail\n"


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:PORT"}, "not both"),
        ({"workers": 0}, "at least 1"),
        ({"workers": True}, "whole number"),
        ({"scheduler": "127.0.0.1:PORTx"}, "not an address"),
        ({"scheduler": "ftp://127.0.0.1:PORT"}, "not an address"),
        ({"scheduler": "tcp://me:secret@127.0.0.1:PORT"}, "holds no password"),
        ({"scheduler": "tls://127.0.0.1:PORT"}, "needs a certificate"),
    ],
)
def test_a_bad_place_to_run_is_refused(where, cause):
    with socket.create_server(("127.0.0.1", 0)) as ours, pytest.raises(InputError, match=cause):
        port = str(ours.getsockname()[1])
        options = {key: value.replace("PORT", port) if key == "scheduler" else value for key, value in where.items()}
        launch("test", "A test", lambda job: job.client, Where(**options, prefect=False))


@pytest.mark.parametrize("text", ["![x](http://127.0.0.1/x)", "<b>a</b> | *b*", "# 1. `x` &amp;", "بیمه_ایران_"])
def test_users_text_stays_text_in_markdown(text):
    (inline,) = [token for token in MarkdownIt().parse(as_text(text)) if token.type == "inline"]
    assert [(child.type, child.content) for child in inline.children] == [("text", text)]
