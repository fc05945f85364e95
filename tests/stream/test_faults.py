"""Whatever befalls the workers, a `read_committed` consumer sees the file replay's verdicts, once."""

from functools import partial

import pytest
from kafka import TopicPartition

from tests.support.faults import CRASH_POINTS, Trial
from tests.support.paths import REPOSITORY
from tests.support.workers import App, wait_until
from tests.support.workload import UNHURRIED


@pytest.fixture(scope="module")
def trial(own_kafka, tmp_path_factory):
    with App(own_kafka.address, tmp_path_factory.mktemp("faults"), UNHURRIED, ["--cache-mb", "16"]) as app:
        app.configure(f"{app.id}.changelog", {"segment.ms": "1000", "min.cleanable.dirty.ratio": "0.01"})
        trial = Trial(app, own_kafka, seed=5)
        trial.start("a")
        yield trial


@pytest.mark.parametrize(("stage", "point"), CRASH_POINTS)
def test_a_crash_inside_a_commit_loses_and_repeats_nothing(trial, stage, point):
    trial.round([partial(trial.crash_at, stage, point)])


def test_the_manual_lists_the_crash_points_that_are_tested():
    rows = [line.split("|") for line in (REPOSITORY / "docs/guarantees.md").read_text().splitlines()]
    listed = [(row[1].strip(), row[2].strip(" `")) for row in rows if row[1:2] in ([" route "], [" judge "])]
    assert listed == CRASH_POINTS


def test_a_wiped_a_stale_a_damaged_and_a_full_disk_change_no_verdict(trial):
    def wipe_disk_once_the_changelog_is_compacted():
        changelog = TopicPartition(f"{trial.app.id}.changelog", 0)
        wait_until(lambda: trial.app.read(changelog)[0].offset > 0, "compaction")
        trial.wipe_disk()

    trial.round(
        [trial.stale_disk, trial.damage_disk, trial.fill_disk, wipe_disk_once_the_changelog_is_compacted]
    )
    assert any("the local copy is damaged" in worker.log for worker in trial.app.workers)


def test_workers_may_join_leave_freeze_and_die(trial):
    trial.round([partial(trial.rescale, 3), partial(trial.rescale, 2), trial.freeze, trial.kill])


def test_workers_outlive_a_restart_of_the_broker(trial):
    trial.settle()
    before = trial.app.living
    trial.round([trial.restart_broker])
    assert trial.app.living == before
