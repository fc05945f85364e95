from functools import cache

from streamcpn.topology.catalogue import built_in_names
from tests.support.traffic import built_in


@cache
def shipped_nets():
    return {each.name: each.net for name in built_in_names() for each in built_in(name).protocols}
