"""Starting, probes, and what an operator may do to the topics."""

import pytest
from kafka import TopicPartition

from streamcpn.times import MINUTE
from tests.support.workers import App, wait_until
from tests.support.workload import LONG_AGO, reply, request

QUICK = "time: {grace: 100ms}"


@pytest.fixture(scope="module")
def app(kafka, tmp_path_factory):
    with App(kafka.address, tmp_path_factory.mktemp("lifecycle"), QUICK, partitions=1) as app:
        yield app


@pytest.fixture(autouse=True)
def no_worker_left(app):
    yield
    app.set_topology(QUICK)
    for worker in app.living:
        assert worker.stop() == 0


def test_readyz_fails_until_the_state_is_restored_and_healthz_while_work_is_stuck(app):
    with app.producer(transactional_id=f"{app.id}-obstacle") as obstacle:
        obstacle.init_transactions()
        obstacle.begin_transaction()
        obstacle.send(f"{app.id}.changelog", b"never committed", b"obstacle").get()
        worker = app.start("a", "--stuck-after", "2s")
        stuck = (503, f"stuck: judge {app.id}.changelog[0]\n")
        wait_until(lambda: worker.get("/healthz") == stuck, "the probe to fail", lambda: worker.log)
        assert worker.get("/readyz")[0] == 503
        obstacle.abort_transaction()
    worker.ready()
    wait_until(lambda: worker.get("/healthz")[0] == 200, "the probe to pass again")


def test_a_second_worker_is_told_that_the_directory_or_the_port_is_taken(app):
    port = app.start("a").ready().url.rpartition(":")[2]
    others = {"its own --data-dir": app.start("a"), "its own --web-port": app.start("b", "--web-port", port)}
    for hint, worker in others.items():
        assert (worker.exit_status(), hint in worker.log, "Traceback" in worker.log) == (2, True, False), (
            worker.log
        )


def test_sigterm_ends_a_worker_whose_rebalance_waits_for_a_dead_member(kafka, tmp_path):
    with App(kafka.address, tmp_path, options=["--session-timeout", "10m"], partitions=1) as app:
        app.start("dead").ready().kill()
        worker = app.start("waiting", "--log-level", "debug")
        wait_until(lambda: "joining group" in worker.log, "the rebalance", lambda: worker.log)
        assert worker.stop() == 0


def test_lost_group_offsets_repeat_nothing_and_input_deleted_unread_is_counted(app):
    worker = app.start()
    app.send([request("kept", LONG_AGO)])
    app.wait_for_state("kept", step=1)
    assert worker.stop() == 0
    with app.connection.admin() as admin:
        admin.delete_groups([app.id])
    worker = app.start()
    app.send([reply("kept", LONG_AGO + MINUTE, "agree")])
    app.wait_for_state("kept", step=2)
    assert worker.stop() == 0

    app.send([request("lost", LONG_AGO + MINUTE)] * 3)
    with app.connection.admin() as admin:
        admin.delete_records({TopicPartition(app.input, 0): -1})
    worker = app.start()
    app.send([reply("kept", LONG_AGO + 2 * MINUTE)])
    app.wait_for_state("kept", step=3)
    assert (app.violations, worker.metric("lost_offsets_total"), "unread" in worker.log) == ([], 3, True)
    assert worker.stop() == 0

    app.set_topology(f"{QUICK}\nignore_case: false")
    worker = app.start()
    assert (worker.exit_status(), "ignore_case is not as it was" in worker.log) == (2, True)
