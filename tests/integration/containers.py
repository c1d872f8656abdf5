"""docker-compose.yml without an engine: each service's own command, environment and health check, as local processes.

Compose itself reads the file. A container's files are a folder that holds only what is mounted or copied into it,
and its paths, ports and host names are rewritten to match. Images, users and read-only roots are not tried.
"""

import getpass
import json
import os
import re
import signal
import subprocess
import sysconfig
from pathlib import Path

from tests.integration.brokers import PATIENCE, wait_until
from tests.support import ROOT, program

_NOT_IN_THE_IMAGE = ("matplotlib", "PIL", "foxglove")
_INSIDE = re.compile(r"(?<![\w/:.])/(?:credentials|access|scenarios|attacks|mosquitto|tmp)\b")


def services(**variables):
    """As Compose understands them, with these environment variables."""
    command = [program("docker-compose"), "--profile", "tools", "config", "--format", "json"]
    done = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)["services"]


def instructions(service):
    """The last stage of a service's Dockerfile, as pairs such as ("USER", "1883")."""
    text = Path(service["build"]["context"], "Dockerfile").read_text(encoding="utf-8").replace("\\\n", " ")
    return re.findall(r"^([A-Z]+) (.*)$", text.rpartition("\nFROM ")[2], re.MULTILINE)


class Container:
    def __init__(self, service, root, volumes, ports):
        self.root, self._service, self._ports = root, service, ports
        (root / "tmp").mkdir(parents=True)
        for module in _NOT_IN_THE_IMAGE:
            (root / f"{module}.py").write_text("raise ImportError('the Dockerfile removes this')")
        for mount in service["volumes"]:
            source, target = volumes / mount["source"], root / mount["target"].lstrip("/")
            source.mkdir(parents=True, exist_ok=True)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.symlink_to(source)
        for word, rest in instructions(service):
            if word == "COPY" and rest.endswith(".conf"):
                source, target = rest.split()[-2:]
                text = self._local(Path(service["build"]["context"], source).read_text(encoding="utf-8"))
                Path(self._local(target)).parent.mkdir(parents=True)
                Path(self._local(target)).write_text(f"{text}user {getpass.getuser()}\n")  # in place of USER

    def start(self, *arguments):
        service, image = self._service, dict(instructions(self._service))
        entrypoint = service.get("entrypoint") or json.loads(image["ENTRYPOINT"])
        default = [] if service.get("entrypoint") else json.loads(image["CMD"])
        with (self.root / "log").open("wb") as log:
            self.process = self._execute([*entrypoint, *(arguments or service.get("command") or default)], log)

    @property
    def log(self):
        return (self.root / "log").read_text(encoding="utf-8")

    def is_healthy(self):
        form, *test = self._service["healthcheck"]["test"]
        check = self._execute(["sh", "-c", *test] if form == "CMD-SHELL" else test, subprocess.DEVNULL)
        return check.wait(PATIENCE) == 0

    def until(self, condition, what):
        """While it runs."""
        assert wait_until(lambda: self.process.poll() is not None or condition(), what)
        assert self.process.poll() is None, self.log

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(PATIENCE)

    def _execute(self, words, output):
        path = [sysconfig.get_path("scripts"), str(Path(program("mosquitto")).parent), os.environ["PATH"]]
        environment = {"HOME": "/tmp", "TMPDIR": "/tmp", **self._service.get("environment", {})}
        environment["http_proxy"] = "http://127.0.0.1:1"  # as Docker gives every container on a host with a proxy
        searched = {"PATH": os.pathsep.join(path), "PYTHONPATH": str(self.root)}
        return subprocess.Popen(
            [self._local(word.replace("$$", "$")) for word in words],
            cwd=self._local(self._service.get("working_dir", "/tmp")),
            env={name: self._local(value) for name, value in environment.items()} | searched,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def _local(self, text):
        text = text.replace("//broker:", "//127.0.0.1:").replace("0.0.0.0", "127.0.0.1")
        text = re.sub(r"\b\d{4}\b", lambda number: self._ports.get(number[0], number[0]), text)
        return _INSIDE.sub(lambda path: f"{self.root}{path[0]}", text)


class Compose:
    """A context manager."""

    def __init__(self, folder, **variables):
        self.containers = {}
        self._folder, self._services = folder, services(**variables)
        published = [port for service in self._services.values() for port in service.get("ports", ())]
        self._ports = {str(port["target"]): port["published"] for port in published}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name, container in reversed(self.containers.items()):
            print(f"--- {name}\n{container.log[-3000:]}")
            container.process.kill()
            container.process.wait()

    def up(self, name, *arguments):
        """Starts what the service depends on, waits as the file says, and starts the service."""
        for other, need in self._services[name].get("depends_on", {}).items():
            container = self.containers.get(other) or self.up(other)
            if need["condition"] == "service_healthy":
                container.until(container.is_healthy, f"{other} to be healthy")
            elif need["condition"] == "service_completed_successfully":
                assert container.process.wait(PATIENCE) == 0, container.log
        container = Container(self._services[name], self._folder / name, self._folder / "volumes", self._ports)
        container.start(*arguments)
        self.containers[name] = container
        return container
