import json

import pytest

from streamcpn.broker.topics import Wanted, create, ensure_topics, wanted_topics
from streamcpn.errors import StreamCPNError
from streamcpn.topology.loader import load_topology
from tests.support.commands import invoke, new_app_id


@pytest.fixture(scope="module")
def admin(kafka):
    with kafka.connection.admin() as client:
        yield client


@pytest.fixture(scope="module")
def fipa():
    return load_topology()


def test_topics_lists_what_is_missing_and_creates_it_with_as_many_partitions_as_the_input(kafka, admin):
    app = new_app_id()
    create(admin, [Wanted(f"{app}.messages", "input")], 3, None)

    def listed(*options):
        done = invoke("topics", "--broker", kafka.address, "--app-id", app, "-o", "jsonl", *options)
        assert done.exit_code == 0
        return {
            row["name"].removeprefix(app): (row["exists"], row["partitions"])
            for row in map(json.loads, done.stdout.splitlines())
        }

    others = {
        ".states": 3,
        ".violations": 3,
        ".dead-letters": 3,
        ".status": 1,
        ".changelog": 3,
        ".repartition": 3,
        ".positions": 3,
    }
    assert listed() == {".messages": (True, 3)} | {name: (False, count) for name, count in others.items()}
    assert listed("--create") == {".messages": (True, 3)} | {
        name: (True, count) for name, count in others.items()
    }
    unfit = invoke("topics", "--broker", kafka.address, "--app-id", app, "--partitions", "5")
    assert (unfit.exit_code, "leave out --partitions" in unfit.stderr) == (1, True)


@pytest.mark.parametrize(
    ("role", "setting", "remedy"),
    [
        ("changelog", {"cleanup.policy": "compact,delete"}, "--add-config cleanup.policy=compact`"),
        ("positions", {"cleanup.policy": "delete"}, "--add-config cleanup.policy=compact`"),
        ("violations", {"cleanup.policy": "compact"}, "--add-config cleanup.policy=delete`"),
        ("repartition", {"retention.ms": "604800000"}, "--add-config retention.ms=-1`"),
        ("changelog", {"max.message.bytes": "1048588"}, "--add-config max.message.bytes=4131072`"),
    ],
)
def test_a_setting_that_would_lose_data_is_refused_with_its_remedy_and_nothing_is_created(
    admin, fipa, role, setting, remedy
):
    app = new_app_id()
    wanted = wanted_topics(fipa, app)
    topic = next(each for each in wanted if each.role == role)
    create(admin, [Wanted(topic.name, role, topic.config | setting)], 1, None)
    with pytest.raises(StreamCPNError, match=f"{topic.name} has .*{remedy}"):
        ensure_topics(admin, wanted)
    assert [name for name in admin.list_topics() if name.startswith(app)] == [topic.name]


@pytest.mark.parametrize(("keyed", "role"), [(False, "repartition"), (False, "positions"), (True, "input")])
def test_partition_counts_that_must_agree_are_refused_if_they_do_not(admin, fipa, keyed, role):
    wanted = wanted_topics(fipa, new_app_id(), keyed)
    for count, its_role in enumerate(("changelog", role), 1):
        create(admin, [each for each in wanted if each.role == its_role], count, None)
    with pytest.raises(StreamCPNError, match=r"has 2 partitions and \S+changelog has 1.*new --app-id"):
        ensure_topics(admin, wanted)


def test_topics_that_may_not_or_cannot_be_created_are_named(admin, fipa):
    app = new_app_id()
    with pytest.raises(StreamCPNError, match=f"missing topics: {app}.messages, {app}.states"):
        ensure_topics(admin, wanted_topics(fipa, app), may_create=False)
    with pytest.raises(StreamCPNError, match=f"did not create the topic {app}.*replication factor of 99"):
        ensure_topics(admin, wanted_topics(fipa, app), replication_factor=99)


def test_names_that_cannot_work_are_refused(fipa, tmp_path):
    with pytest.raises(StreamCPNError, match="cannot name topics"):
        wanted_topics(fipa, "my app")
    (tmp_path / "loop.yaml").write_text("extends: fipa\nsources: [{topics: [a.changelog]}]")
    with pytest.raises(StreamCPNError, match="cannot be both input and changelog"):
        wanted_topics(load_topology(tmp_path / "loop.yaml"), "a")
