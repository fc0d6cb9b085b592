"""Debian's PostgreSQL, with a password and TLS."""

import secrets
import shutil
import signal
from pathlib import Path
from typing import Self

from .nginx import make_certificates
from .process import Command, Service, free_port, run, write_secret

ACCOUNT = {"user": "postgres", "group": "postgres"}


class Postgres:
    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self.folder = make_certificates(folder)
        self.programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
        self.port = free_port()
        self.password = secrets.token_hex(16)
        self.url = f"postgresql://postgres:{self.password}@localhost:{self.port}"
        write_secret(folder / "password", self.password)
        for path in folder, *folder.iterdir():
            shutil.chown(path, **ACCOUNT)
        options = ["--auth", "scram-sha-256", "--pwfile", "password", "--encoding", "UTF8", "--no-sync"]
        run([self.programs / "initdb", "data", *options], 0, cwd=folder, **ACCOUNT)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.service.stop(signal.SIGINT)

    def start(self) -> Self:
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": self.folder,
            "ssl": "on",
            "ssl_cert_file": self.folder / "server.pem",
            "ssl_key_file": self.folder / "server.key",
        }
        options = (f"--{name}={value}" for name, value in settings.items())
        command: Command = [self.programs / "postgres", "-D", "data", *options]
        (self.folder / "log").unlink(missing_ok=True)
        self.service = Service(command, self.folder / "log", cwd=self.folder, **ACCOUNT)
        self.service.until_logged("ready to accept connections")
        return self

    def crash(self) -> None:
        """It writes nothing more, and must recover from its log."""
        self.service.stop(signal.SIGQUIT)

    def query(self, sql: str) -> str:
        where = ["--host", "localhost", "--port", str(self.port), "--username", "postgres"]
        return run([self.programs / "psql", *where, "-Atc", sql], env={"PGPASSWORD": self.password}).stdout

    def new_database(self, url_file: Path, options: str = "") -> str:
        """Writes the URL of an empty database to a file, and returns the setting that names it."""
        name = f"test_{secrets.token_hex(8)}"
        self.query(f"CREATE DATABASE {name}")
        return f"auth.database_url_file = '{write_secret(url_file, f'{self.url}/{name}{options}')}'\n"
