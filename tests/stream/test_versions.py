"""Changing a protocol, or the release, under conversations that are open."""

from streamcpn.store.envelope import FORMAT_VERSION
from streamcpn.times import MINUTE, SECOND
from tests.support.workers import App, wait_until
from tests.support.workload import LONG_AGO, message, request, ticks

TOPOLOGY = "protocols: [order.mmd]\ntime: {grace: 1m, idle: 1d}"
DIAGRAM = "sequenceDiagram\ntitle order\nShop->>Depot: order\nDepot->>Shop: {answer}\n"


def test_open_conversations_finish_on_their_version_through_a_rolling_update(kafka, tmp_path):
    def say(prefix, performative, minute):
        parties = ("shop", "depot") if performative == "order" else ("depot", "shop")
        time = LONG_AGO + minute * MINUTE
        app.send(message(f"{prefix}{n}", performative, *parties, time, protocol="order") for n in range(20))
        app.send(ticks(time + MINUTE + SECOND))
        for n in range(20):
            wait_until(
                lambda n=n: (
                    app.poll() or app.state(f"{prefix}{n}").get("step") == 1 + (performative != "order")
                ),
                prefix,
                lambda: app.logs,
            )
        return [app.state(f"{prefix}{n}") for n in range(20)]

    def versions(states):
        return {each["protocol_version"] for each in states}

    (tmp_path / "order.mmd").write_text(DIAGRAM.format(answer="ship"))
    with App(kafka.address, tmp_path, TOPOLOGY) as app:
        old = app.start("old").ready()
        (first,) = versions(say("before", "order", 0))
        (tmp_path / "order.mmd").write_text(DIAGRAM.format(answer="deliver"))
        new = app.start("new").ready()
        wait_until(
            lambda: old.metric("partitions", role="judge") == new.metric("partitions", role="judge") == 2,
            "a rebalance",
        )
        during = say("during", "order", 2)
        (second,) = versions(during) - {first}
        assert versions(during) == {first, second}
        assert old.stop() == 0

        before = say("before", "ship", 4)
        assert {(each["protocol_version"], each["status"], each["errors"]) for each in before} == {
            (first, "completed", 0)
        }
        ended = {(each["protocol_version"], each["errors"]) for each in say("during", "deliver", 6)}
        assert ended == {(first, 1), (second, 0)}
        assert versions(say("after", "order", 8)) == {second}

        app.send([bytes([FORMAT_VERSION + 1]) + b"m\x90"], partition=0, topic=f"{app.id}.repartition")
        assert new.exit_status() == 2
        assert "run the newer release" in new.log


def test_static_members_that_are_rolled_take_up_a_new_topic_and_later_its_new_partitions(kafka, tmp_path):
    def routed():
        return sum(worker.metric("partitions", role="route") for worker in app.living)

    def roll(name):
        assert workers[name].stop() == 0
        workers[name] = app.start(name, "--instance-id", name, "--session-timeout", "6s").ready()

    with App(kafka.address, tmp_path, "time: {grace: 100ms}", partitions=2) as app:
        workers = {name: app.start(name, "--instance-id", name, "--session-timeout", "6s") for name in "ab"}
        wait_until(
            lambda: [each.metric("partitions", role="judge") for each in app.living] == [1, 1], "both to join"
        )
        app.set_topology('time: {grace: 100ms}\nsources: [{topics: ["{app_id}.messages", "{app_id}.more"]}]')
        roll("a")
        wait_until(lambda: routed() == 4, "the new topic to be assigned", lambda: app.logs)
        assert workers["b"].stop() == 0
        roll("a")
        with app.connection.admin() as admin:
            admin.create_partitions({f"{app.id}.more": 3})
        wait_until(lambda: routed() == 5, "the new partition to be assigned", lambda: app.logs)
        app.send([request("c", LONG_AGO)], topic=f"{app.id}.more", partition=2)
        app.wait_for_state("c", step=1)
