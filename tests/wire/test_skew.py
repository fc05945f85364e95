import json
import random
import time

import msgspec
import pytest

from streamcpn.net.message import Message
from streamcpn.times import DAY, HOUR, SECOND, format_time, parse_time
from streamcpn.wire.skew import LOOK_AHEAD, LaneState, SkewGuard
from tests.support.paths import DATA
from tests.wire.support import CLEAN, judged, lines, read

START = parse_time("2020-01-05T10:00:00Z")
NEXT_DAY = DAY // SECOND
AGES = 900 * 365 * NEXT_DAY


def guarded(seconds, written=None, most=HOUR):
    """The guard is stored and read back after every message, as in a worker that keeps restarting."""
    state, settled = None, []
    for index, second in enumerate(seconds):
        guard = SkewGuard(most, state)
        settled += guard.push(
            Message("c", "m", START + second * SECOND, "a"), written and START + written[index] * SECOND
        )
        assert len(guard.state.held) <= LOOK_AHEAD
        state = msgspec.msgpack.decode(msgspec.msgpack.encode(guard.state), type=LaneState)
    settled += SkewGuard(most, state).flush()
    assert [((each.claimed_time or each.time) - START) // SECOND for each in settled] == seconds
    return [(each.time - START) // SECOND for each in settled]


@pytest.mark.parametrize(
    ("seconds", "taken"),
    [
        ([0, 1, NEXT_DAY, 3, 4], [0, 1, 1, 3, 4]),
        ([0, NEXT_DAY, 2], [0, 0, 2]),
        ([NEXT_DAY, 1, 2], [1, 1, 2]),
        ([AGES, 1], [1, 1]),
        ([0, 1, AGES], [0, 1, 1]),
        ([0, AGES, AGES + 1], [0, 0, 0]),
        ([0, NEXT_DAY, NEXT_DAY + 1, 3, 4], [0, 0, 0, 3, 4]),
        ([0, NEXT_DAY, *range(2, 99)], [0, 0, *range(2, 99)]),
        (
            [0, 3 * NEXT_DAY, 9 * NEXT_DAY, 3 * NEXT_DAY + 1],
            [0, 3 * NEXT_DAY, 3 * NEXT_DAY, 3 * NEXT_DAY + 1],
        ),
    ],
)
def test_a_time_that_the_lane_comes_back_from_is_taken_as_its_neighbours(seconds, taken):
    assert guarded(seconds) == taken


@pytest.mark.parametrize(
    "seconds",
    [
        [0, 1, 3 * NEXT_DAY],
        [0, 1, 3 * NEXT_DAY, 3 * NEXT_DAY + 1],
        [day * NEXT_DAY for day in range(50)],
        [day * NEXT_DAY for day in range(50, 0, -1)],
        [0, NEXT_DAY, 1, NEXT_DAY + 1, NEXT_DAY + 2, NEXT_DAY + 3],
        [3 * NEXT_DAY, 0],
        [3 * NEXT_DAY, *range(40, 0, -1)],
        [5, 3 * NEXT_DAY, *random.Random(1).sample(range(99), 60)],
        [5, -AGES // 20, 6, 7],
        [AGES, AGES + 1, AGES + NEXT_DAY],
        [*range(NEXT_DAY, NEXT_DAY + 9), *range(99)],
    ],
)
def test_real_gaps_and_other_orders_are_no_skew(seconds):
    assert guarded(seconds) == seconds


def test_a_shuffled_week_has_no_skew():
    for seed in range(20):
        seconds = random.Random(seed).sample(range(7 * NEXT_DAY), 80)
        assert guarded(seconds) == seconds


def test_on_a_live_topic_the_record_times_settle_it_at_once():
    guard, sent = SkewGuard(HOUR), [(0, 0), (DAY, 5 * SECOND), (3 * DAY, 3 * DAY)]
    settled = [guard.push(Message("c", "m", START + stamp), START + written) for stamp, written in sent]
    assert [(each.time - START, each.claimed_time) for (each,) in settled] == [
        (0, None),
        (5 * SECOND, START + DAY),
        (3 * DAY, None),
    ]


def test_an_old_capture_on_a_topic_is_judged_as_its_file_is():
    for seconds in ([0, 1, NEXT_DAY, 3], [0, 1, AGES, 3], [AGES, 1, 2], [0, 3 * NEXT_DAY, 3 * NEXT_DAY + 1]):
        assert guarded(seconds, written=[400 * NEXT_DAY] * len(seconds)) == guarded(seconds)


def test_a_day_ahead_of_today_is_skew_even_on_the_last_line():
    now = (time.time_ns() // 1000 - START) // SECOND
    assert guarded([now - 9, now + NEXT_DAY]) == [now - 9, now - 9]


def test_without_max_skew_every_time_is_believed():
    assert guarded([0, AGES, 2], most=None) == [0, AGES, 2]


def test_one_message_of_a_real_capture_stamped_a_day_ahead_changes_no_other_verdict(tmp_path):
    def errors(values):
        found = judged(read(tmp_path, lines(values))[0]).violations
        return sorted((each.conversation_id, each.kind, each.blame) for each in found)

    capture = [json.loads(line) for line in (DATA / "jade/messages.jsonl").read_text().splitlines()]
    honest = errors(capture)
    for index in range(0, len(capture) - 1, 13):
        wrong = capture[index] | {"timestamp": format_time(parse_time(capture[index]["timestamp"]) + DAY)}
        reported = (wrong["conversation_id"], "clock-skew", (wrong["sender"],))
        assert errors([*capture[:index], wrong, *capture[index + 1 :]]) == sorted([*honest, reported]), index


@pytest.mark.parametrize("span", [2 * 3600, 5 * 3600, 3 * NEXT_DAY])
@pytest.mark.parametrize(
    ("conversations", "shuffled"), [(3, False), (8, False), (40, False), (8, True), (40, True)]
)
def test_a_clean_file_grouped_by_conversation_or_shuffled_has_no_skew(
    tmp_path, span, conversations, shuffled
):
    for seed in range(30):
        chance = random.Random(seed)
        starts = [START // SECOND + chance.randrange(span) for _ in range(conversations)]
        rows = [
            CLEAN | {"conversation_id": n, "sender": sender, "timestamp": start + wait}
            for n, start in enumerate(starts)
            for wait, sender in enumerate("ab")
        ]
        if shuffled:
            chance.shuffle(rows)
        assert not any(each.claimed_time for each in read(tmp_path, lines(rows))[0]), seed
