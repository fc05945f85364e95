"""A stdio server on the official SDK, for the tap to wrap."""

from typing import Annotated

import anyio
from mcp.server.mcpserver import Context, Elicit, MCPServer, Resolve
from pydantic import BaseModel

server = MCPServer("shop", log_level="ERROR")


class Consent(BaseModel):
    ok: bool


def ask() -> Elicit[Consent]:
    return Elicit("Place the order?", Consent)


@server.tool()
async def order(consent: Annotated[Consent, Resolve(ask)]) -> str:
    return "ordered" if consent.ok else "dropped"


@server.tool()
async def count(steps: list[int], context: Context) -> str:
    for step in steps:
        await context.report_progress(step)
    return "counted"


@server.tool()
async def hang(context: Context) -> str:
    await context.report_progress(1)
    await anyio.sleep_forever()
    return "never"


@server.tool()
async def restock(context: Context) -> str:
    await context.notify_tools_changed()
    return "restocked"


server.run()
