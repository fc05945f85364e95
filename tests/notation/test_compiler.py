import pytest

from streamcpn.errors import SourceError
from streamcpn.net.version import net_version
from tests.support.traffic import net_of


def test_a_sequence_is_a_chain_of_joint_places_with_one_message_place_a_step():
    net = net_of("A->>B: x; B->>C: y")
    assert [place.name for place in net.places] == ["start", "after x", "after y"]
    assert [(t.inputs, t.message, t.outputs) for t in net.transitions] == [
        ((0,), 0, (1,)),
        ((1,), 1, (2,)),
        ((2,), None, ()),
    ]


def test_the_net_grows_in_step_with_the_number_of_parallel_branches():
    def places(branches):
        return len(net_of("par; " + "; and; ".join(f"A->>B: m{n}" for n in range(branches)) + "; end").places)

    assert places(20) - places(10) == 30


def test_places_have_distinct_names():
    names = [place.name for place in net_of("A->>B: x; A->>B: x; A->>B: x").places]
    assert len(set(names)) == 4


def test_the_version_follows_the_protocol_and_not_its_layout():
    version = net_version(net_of("A->>B: x; B->>A: y"))
    assert net_version(net_of("%% a remark; A->>B: x; ; B-->>A: y")) == version
    assert net_version(net_of("A->>B: x; B->>A: y {within 1s}")) != version


@pytest.mark.parametrize(
    ("diagram", "reason"),
    [
        ("participant A", "no message"),
        ("A->>B: x; B->>A: y {after all answer x}", "for each"),
        ("A->>B: x; break at any time; opt; B->>A: y; end; end", "must begin with a message"),
        ("A->>B: x; " + "; ".join(f"alt [x.content.a{n}]; else [x.content.b{n}]; else; A->>B: y; end" for n in range(30)), "too intricate"),
    ],
)  # fmt: skip
def test_a_diagram_that_no_net_can_follow_is_refused_with_its_reason(diagram, reason):
    with pytest.raises(SourceError, match=reason):
        net_of(diagram)
