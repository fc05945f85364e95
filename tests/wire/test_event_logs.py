import gzip

from streamcpn.wire.files import read_file
from tests.support.paths import outside_data
from tests.wire.support import fipa, placeless, read


def event(name, time=None, more=""):
    stamp = f'<date key="time:timestamp" value="{time}"/>' if time else ""
    return f'<event><string key="concept:name" value="{name}"/>{stamp}{more}</event>\n'


def trace(name, *events):
    return f'<trace><string key="concept:name" value="{name}"/>\n{"".join(events)}</trace>'


def log(*traces):
    return f'<log xmlns="http://www.xes-standard.org/"><global scope="event"><string key="concept:name" value="none"/></global>{"".join(traces)}</log>'


def courses(messages):
    found = {}
    for message in sorted(messages, key=lambda message: message.time):
        found[message.conversation_id] = found.get(message.conversation_id, "") + message.performative
    return found


def test_xes_and_csv_give_the_same_messages_with_the_other_attributes_as_content(tmp_path):
    nested = '<int key="cost" value="50"><string key="concept:name" value="meta"/></int><string key="org:resource" value="Zoë"/>'
    xes = log(trace("7", event("pay up", "2010-12-30T14:32:00+01:00", nested)))
    (message,), _ = read(tmp_path, xes)
    assert (message.conversation_id, message.performative, message.sender, message.content) == (
        "7",
        "pay up",
        None,
        {"cost": 50, "org:resource": "Zoë"},
    )
    table = ",concept:name,org:resource,time:timestamp,cost,case:concept:name\n0,pay up,Zoë,2010-12-30 14:32:00+01:00,50,7\n"
    declared = [
        f'<?xml version="1.0" encoding="{name}"?>{xes}'.encode(name)
        for name in ("UTF-16", "ISO-8859-1", "GB18030")
    ]
    for data in (table, gzip.compress(xes.encode()), *declared):
        assert placeless(read(tmp_path, data)[0]) == placeless([message])


def test_attributes_that_share_a_name_with_a_messages_parts_are_only_content(tmp_path):
    (message,), _ = read(tmp_path, "case:concept:name,concept:name,sender,timestamp,content\n1,a,x,noon,y\n")
    assert (message.sender, message.timed, message.content) == (
        None,
        False,
        {"sender": "x", "timestamp": "noon", "content": "y"},
    )


def test_a_traces_order_is_its_order_whatever_its_times_say(tmp_path):
    messages, _ = read(
        tmp_path,
        log(
            trace(
                "1",
                event("a"),
                event("b", "2011-01-03"),
                event("c", "2011-01-02"),
                event("d"),
                event("e", "2015-01-01"),
            ),
            trace("2", event("x"), event("y")),
        ),
    )
    assert courses(messages) == {"1": "abcde", "2": "xy"}


def test_a_cases_events_with_equal_times_share_a_lane_and_have_no_sender(tmp_path):
    messages, _ = read(
        tmp_path,
        "case:concept:name,concept:name,org:resource,time:timestamp\n"
        + "".join(f"1,{kind},{kind},2011-01-03\n" for kind in "bac"),
    )
    assert (courses(messages), len({(each.lane, each.sender) for each in messages})) == ({"1": "bac"}, 1)


def test_the_leaps_between_a_logs_cases_are_no_skew(tmp_path):
    times = [("2011-01-03", "2012-05-05"), ("2011-01-03", "2011-01-03"), ("2011-01-03", "2011-01-03")]
    messages, _ = read(
        tmp_path,
        log(*(trace(n, event("a", first), event("b", second)) for n, (first, second) in enumerate(times))),
    )
    assert [each.claimed_time for each in messages] == [None] * 6


def test_traces_with_one_name_or_none_stay_apart(tmp_path):
    messages, _ = read(
        tmp_path,
        log(
            trace("1", event("a")),
            trace("1", event("b")),
            trace("1 #2", event("c")),
            f"<trace>{event('d')}</trace>",
        ),
    )
    assert sorted(courses(messages).values()) == list("abcd")


def test_an_empty_trace_and_a_cut_off_log_are_reported(tmp_path):
    messages, unread = read(
        tmp_path, log(trace("1", event("a")), trace("2"), trace("3", event("b"), event("c")))[:-30]
    )
    assert courses(messages) == {"1": "a"}
    assert [(each.origin.line, each.reason[:13]) for each in unread] == [
        (3, "the trace has"),
        (6, "not XML: uncl"),
    ]


def test_a_real_log_is_the_same_in_xes_and_in_csv():
    xes, table = (
        list(read_file(outside_data("process-logs") / f"roadtraffic100traces.{kind}", fipa()))
        for kind in ("xes", "csv")
    )
    assert (courses(xes), len(xes)) == (courses(table), 390)
