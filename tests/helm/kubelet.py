"""Runs a rendered pod's containers as local processes.

Each volume is a folder, and each mount path in the arguments and the environment is changed to that folder.
Under root the processes take the pod's user and group; anybody else is unprivileged already.
"""

import base64
import json
import os
import re
import signal
import subprocess
import time
import urllib.error
import urllib.request

from tests.helm.image import declared_variables, instruction

PATIENCE = 180
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(port, path, headers=()):
    """The status, which is None if nothing answers, and the body."""
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", headers=dict(headers))
    try:
        with _DIRECT.open(request, timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


def contents(resource):
    """The files of a ConfigMap or a Secret."""
    decode = base64.b64decode if resource["kind"] == "Secret" else str.encode
    return {key: decode(value) for key, value in resource["data"].items()}


def expand(text, variables):
    return re.sub(
        r"\$\$|\$\((\w+)\)", lambda found: variables.get(found[1], found[0]) if found[1] else "$", text
    )


class Pod:
    def __init__(self, image, folder, template, files, claims=()):
        """`files` maps the name of each ConfigMap and Secret to its contents."""
        self.image, self.folder, self.spec = image, folder, template["spec"]
        self.container = self.spec["containers"][0]
        self.security = self.spec["securityContext"]
        self.process = None
        (folder / "root").mkdir(parents=True, mode=0o555)
        for volume in self.spec.get("volumes", []):
            if source := volume.get("configMap") or volume.get("secret"):
                self._project(
                    folder / volume["name"], source, files[source.get("name") or source["secretName"]]
                )
            else:
                self._writable(folder / volume["name"])
        for claim in claims:
            (self._writable(folder / claim["metadata"]["name"]) / "lost+found").mkdir(mode=0o700)

    def start(self):
        for container in self.spec.get("initContainers", []):
            self._spawn(container)
            assert self.process.wait(PATIENCE) == 0, self.log
        self._spawn(self.container)
        return self

    def finish(self):
        return self.process.wait(PATIENCE)

    def terminate(self):
        """The exit status after SIGTERM. Raises if the kubelet would have had to kill."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(self.spec.get("terminationGracePeriodSeconds", 30))

    def kill(self):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    @property
    def port(self):
        return self.container["ports"][0]["containerPort"]

    @property
    def output(self):
        return (self.folder / "stdout").read_text()

    @property
    def log(self):
        return self.output + (self.folder / "stderr").read_text()

    def passes(self, probe):
        request = self.container[probe]["httpGet"]
        [port] = [
            each["containerPort"] for each in self.container["ports"] if each["name"] == request["port"]
        ]
        # The kubelet calls a pod by its address in the cluster, which is no name that the pod knows.
        return get(port, request["path"], {"Host": f"pod.invalid:{port}"})[0] == 200

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert self.process.poll() is None, self.log
            assert time.monotonic() < deadline, self.log
            time.sleep(0.2)
        return result

    def become_ready(self):
        """Once started, it must count as alive all the way to being ready."""

        def ready():
            assert self.passes("livenessProbe"), self.log
            return self.passes("readinessProbe")

        self.until(lambda: self.passes("startupProbe"))
        self.until(ready)

    def _spawn(self, container):
        mounts = {each["mountPath"]: self.folder / each["name"] for each in container.get("volumeMounts", [])}

        def local(text):
            for path, folder in mounts.items():
                if found := re.fullmatch(rf"(--[\w-]+=)?{path}(/.*)?", text):
                    return f"{found[1] or ''}{folder}{found[2] or ''}"
            return text

        fields = {"metadata.name": self.folder.name}
        variables = {}
        for each in container.get("env", []):
            value = each["value"] if "value" in each else fields[each["valueFrom"]["fieldRef"]["fieldPath"]]
            variables[each["name"]] = expand(value, variables)
        command = container.get("command", json.loads(instruction("ENTRYPOINT"))) + container["args"]
        # Nothing but the volumes can be written: not the home, and not the working folder.
        root = self.folder / "root"
        environment = {name: local(value) for name, value in (declared_variables() | variables).items()}
        user = {
            "user": self.security["runAsUser"],
            "group": self.security["runAsGroup"],
            "extra_groups": [self.security["fsGroup"]],
        }
        with (self.folder / "stdout").open("w") as stdout, (self.folder / "stderr").open("w") as stderr:
            self.process = subprocess.Popen(
                [local(expand(argument, variables)) for argument in command],
                env=environment | self.image.search_paths | {"HOME": str(root), "HOSTNAME": self.folder.name},
                cwd=mounts.get(instruction("WORKDIR"), root),
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                **(user if os.geteuid() == 0 else {}),
            )

    def _give(self, path, mode):
        if os.geteuid() == 0:
            os.chown(path, 0, self.security["fsGroup"])
        path.chmod(mode)

    def _writable(self, folder):
        folder.mkdir()
        self._give(folder, 0o2770)
        return folder

    def _project(self, folder, source, files):
        """As the kubelet does it: links, through ..data, into a dated folder."""
        dated = folder / "..2026_01_05_10_00_00.1"
        for item in source.get("items") or [{"key": key, "path": key} for key in files]:
            file = dated / item["path"]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(files[item["key"]])
            self._give(file, source.get("defaultMode", 0o444))
        (folder / "..data").symlink_to(dated.name)
        for entry in dated.iterdir():
            (folder / entry.name).symlink_to(f"..data/{entry.name}")
