import pytest

from streamcpn.times import DAY, SECOND, TimeError, format_time, parse_time

MOMENT = 1_767_607_202_150_000


@pytest.mark.parametrize(
    "written",
    [
        *(
            "2026-01-05T10:00:02.150Z",
            "2026-01-05 10:00:02.15",
            "2026-01-05T11:00:02.150+01:00",
            "2026-01-05T05:00:02,150-0500",
        ),
        *(
            " 2026-01-05t10:00:02.150z ",
            "2026-01-05T10:00:02.150000999Z",
            "2026/1/5 10:00:02.150",
            "2026-01-05 10:00:02.150 UTC",
        ),
        *("2026-01-05 10:00:02.15 +0000 UTC", "2026-01-05T11:00:02.150+01:00[Europe/Paris]"),
        *("20260105T100002150Z", "20260105T100002150", "20260105Z100002150"),
        *(
            1767607202.15,
            1767607202150,
            1767607202150000,
            1767607202150000123,
            "1767607202.15",
            "1767607202150",
            "1.76760720215e9",
        ),
    ],
)
def test_every_way_to_write_a_time_gives_the_same_one(written):
    assert parse_time(written) == MOMENT


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("01/02/2026 10:00", "day and month could be swapped"),
        ("05.01.26", "day and month could be swapped"),
        (20260105100002, "as a date and as a count"),
        ("20260105", "as a date and as a count"),
        ("1.76761E+12", "lost its last digits"),
        ("+00000000T000010500", "is relative"),
        ("20261305T100002150Z", "not a date of the calendar"),
        (10**23, "outside the years"),
        *(
            (each, "is not a time")
            for each in (
                "soon",
                "",
                True,
                None,
                [],
                float("nan"),
                float("inf"),
                "9" * 5000,
                "2026-01-05 10:00 CET",
            )
        ),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_doubtful_time_is_refused_with_its_cause(written, cause):
    with pytest.raises(TimeError, match=cause):
        parse_time(written)


def test_a_relative_fipa_time_counts_from_the_base():
    assert parse_time("+00000001T000010500", MOMENT) == MOMENT + DAY + 10.5 * SECOND


@pytest.mark.parametrize(
    "text", ["0001-01-01T00:00:00.000Z", "1969-12-31T23:59:59.999999Z", "9999-12-31T23:59:59.999999Z"]
)
def test_the_ends_of_the_calendar_come_back_as_they_were_written(text):
    assert format_time(parse_time(text)) == text
