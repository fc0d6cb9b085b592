"""The backend's parts, each in a process and a folder of its own."""

import signal
import subprocess
from pathlib import Path
from typing import Any, Self

import requests

from .process import Command, Service, binary, free_port, run


class Part:
    """`metapipe serve --services`, with `settings` as lines of dotted keys."""

    def __init__(self, folder: Path, services: str, settings: str = "", url: str | None = None) -> None:
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.services = services
        self.port = free_port()
        self.address = f"http://127.0.0.1:{self.port}"
        self.url = url or self.address
        self.configure(settings)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def configure(self, settings: str) -> None:
        (self.folder / "server.toml").write_text(settings)

    def command(self) -> Command:
        where: Command = ["--data-dir", self.folder, "--listen", f"127.0.0.1:{self.port}"]
        return [binary(), "serve", *where, "--public-url", self.url, "--services", self.services]

    def start(self) -> Self:
        ready = self.folder / "client.toml"
        ready.unlink(missing_ok=True)
        self.service = Service(self.command(), self.folder / "server.log").until_listening(self.port)
        if "auth" in self.services:
            self.service.until(ready.exists)
        return self

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        self.service.stop(how)

    def admin(self, *words: str | Path, code: int = 0) -> subprocess.CompletedProcess[str]:
        return run([binary(), "admin", "--data-dir", self.folder, *words], code)

    def guard(self, api: "Part", settings: str = "") -> None:
        """Registers `api` here, and gives it the settings for that."""
        secret = api.folder / "api-secret"
        self.admin("resources", "add", "api", "--url", api.url, "--secret-file", secret)
        wiring = f"auth.issuer = '{self.url}'\nauth.client_id = 'api'\nauth.client_secret_file = '{secret}'"
        api.configure(f"{wiring}\n{settings}")


class Client:
    """An OAuth client with a secret, at one address."""

    def __init__(self, address: str, name: str, secret_file: Path) -> None:
        self.address = address
        self.credentials = (name, secret_file.read_text())

    def post(self, endpoint: str, **fields: str) -> requests.Response:
        return requests.post(f"{self.address}/oauth2/{endpoint}", fields, auth=self.credentials, timeout=60)

    def grant(self, scope: str) -> Any:
        reply = self.post("token", grant_type="client_credentials", scope=scope)
        reply.raise_for_status()
        return reply.json()

    def is_live(self, token: str) -> bool:
        return bool(self.post("introspect", token=token).json()["active"])
