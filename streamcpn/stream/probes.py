"""The worker's three web routes."""

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streamcpn.stream.chores import Chores
from streamcpn.stream.crew import Crew
from streamcpn.stream.judge import Judge
from streamcpn.stream.site import Site


def add_routes(site: Site, crew: Crew, chores: Chores) -> None:
    async def health(_: web.Request) -> web.Response:
        if stuck := crew.stuck():
            return web.Response(status=503, text=f"stuck: {', '.join(stuck)}\n")
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        return web.Response(text="ready\n") if crew.ready else web.Response(status=503, text="restoring\n")

    async def metrics(_: web.Request) -> web.Response:
        judges = crew.tasks(Judge)
        site.metrics.ready.set(crew.ready)
        site.metrics.stored.set(sum(judge.conversations for judge in judges))
        site.metrics.show_census(judge.census for judge in judges)
        site.metrics.show_progress(chores.progress())
        body = generate_latest(site.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    site.group.routes.add_get("/healthz", health)
    site.group.routes.add_get("/readyz", readiness)
    site.group.routes.add_get("/metrics", metrics)
