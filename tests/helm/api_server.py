"""Just enough of a Kubernetes API on loopback for Helm's `lookup`."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.helm.chart import NAMESPACE

AGAINST_SERVER = ("--dry-run=server", "--disable-openapi-validation", "--take-ownership")
_KINDS = {
    "api/v1": ("ConfigMap", "Secret", "Service", "ServiceAccount"),
    "apis/apps/v1": ("StatefulSet",),
    "apis/policy/v1": ("PodDisruptionBudget",),
}


@contextmanager
def api_server(folder, stored):
    """Yields a kubeconfig. `stored` maps such as `secrets/NAME` to a resource."""
    answers = {
        f"/api/v1/namespaces/{NAMESPACE}/{path}": {"apiVersion": "v1"} | each for path, each in stored.items()
    }
    for path, kinds in _KINDS.items():
        resources = [{"name": f"{kind.lower()}s", "kind": kind, "namespaced": True} for kind in kinds]
        answers[f"/{path}"] = {"groupVersion": path.partition("/")[2], "resources": resources}
    groups = [
        {"name": name, "versions": [{"groupVersion": f"{name}/v1", "version": "v1"}]}
        for name in ("apps", "policy")
    ]
    answers["/api"] = {"kind": "APIVersions", "versions": ["v1"]}
    answers["/apis"] = {"kind": "APIGroupList", "groups": groups}
    answers["/version"] = {"major": "1", "minor": "33", "gitVersion": "v1.33.0"}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = answers.get(self.path.partition("?")[0])
            self.send_response(200 if answer else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(
                json.dumps(answer or {"kind": "Status", "apiVersion": "v1", "reason": "NotFound"}).encode()
            )

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        kubeconfig = {
            "clusters": [{"name": "mock", "cluster": {"server": f"http://127.0.0.1:{server.server_port}"}}],
            "contexts": [{"name": "mock", "context": {"cluster": "mock"}}],
            "current-context": "mock",
        }
        (folder / "kubeconfig").write_text(json.dumps(kubeconfig))
        try:
            yield folder / "kubeconfig"
        finally:
            server.shutdown()
