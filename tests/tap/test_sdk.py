"""The official SDK's client and server, with the tap between them, and then the verdict on the copy."""

import json
import sys
from pathlib import Path

import anyio
import pytest
from mcp import Client, StdioServerParameters
from mcp.types import ElicitResult

from tests.support.jsonrpc import findings, judge_lines

SERVER = Path(__file__).with_name("shop_server.py")


async def consent(context, params):
    return ElicitResult(action="accept", content={"ok": True})


async def use_shop(copy, mode):
    tap = ["-m", "streamcpn", "tap", "-o", str(copy), "--client", "host", "--server", "shop"]
    server = StdioServerParameters(command=sys.executable, args=[*tap, "--", sys.executable, str(SERVER)])
    steps = []

    async def note(progress, total, message):
        steps.append(progress)

    async with Client(server, mode=mode, elicitation_callback=consent) as client:
        assert (await client.call_tool("order")).content[0].text == "ordered"
        assert (await client.call_tool("no-such-tool")).is_error
        with anyio.CancelScope() as waiting:

            async def give_up(progress, total, message):
                waiting.cancel()

            await client.call_tool("hang", progress_callback=give_up)
        if mode != "legacy":
            async with client.listen(tools_list_changed=True) as changes:
                await client.call_tool("restock")
                await anext(aiter(changes))
        await client.call_tool("count", {"steps": [1, 3, 2]}, progress_callback=note)
    return steps


@pytest.mark.parametrize(
    ("mode", "of_its_era"),
    [
        ("legacy", {"initialize", "elicitation/create"}),
        ("2026-07-28", {"subscriptions/listen", "notifications/tools/list_changed"}),
    ],
)
def test_the_sdk_works_through_the_tap_and_only_its_planted_fault_is_found(tmp_path, mode, of_its_era):
    assert sorted(anyio.run(use_shop, tmp_path / "copy", mode)) == [1, 2, 3]
    lines = (tmp_path / "copy").read_bytes().splitlines()
    assert {json.loads(line)["message"].get("method") for line in lines} >= {
        "notifications/cancelled",
        *of_its_era,
    }
    verdict = judge_lines("mcp", lines)
    assert findings(verdict) == "progress-not-increasing shop"
    assert verdict.state.step == len(lines)
