"""Slurm's accounts: slurmdbd on a MariaDB of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .process import Command, Service, free_port, run

CONFIG = """
AuthInfo=socket={folder}/munge.sock
DbdHost=localhost
DbdAddr=127.0.0.1
DbdPort={port}
CommunicationParameters=NoInAddrAny
SlurmUser=root
PidFile={folder}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StoragePort={database_port}
StorageUser=root
"""

# What slurm.conf needs for it.
SETTINGS = """
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePort={port}
AccountingStoragePass={folder}/munge.sock
AccountingStorageEnforce=associations,limits
"""


@contextmanager
def accounts(folder: Path, port: int, prefix: Command) -> Iterator[None]:
    """Runs them beside the slurm.conf in `folder`. `prefix` stands before slurmdbd's command."""
    database_port = free_port()
    (folder / "slurmdbd.conf").touch(0o600)
    (folder / "slurmdbd.conf").write_text(
        CONFIG.format(folder=folder, port=port, database_port=database_port)
    )
    run(
        [
            "mariadb-install-db",
            "--no-defaults",
            "--user=root",
            "--skip-test-db",
            f"--datadir={folder}/mariadb",
        ]
    )
    mariadb: Command = [
        "/usr/sbin/mariadbd",
        "--no-defaults",
        "--user=root",
        "--skip-grant-tables",
        "--bind-address=127.0.0.1",
        "--innodb-flush-log-at-trx-commit=0",
        f"--port={database_port}",
        f"--datadir={folder}/mariadb",
        f"--socket={folder}/mariadb.sock",
    ]
    with Service(mariadb, folder / "mariadb.log") as database:
        database.until_listening(database_port)
        with Service([*prefix, "/usr/sbin/slurmdbd", "-D"], folder / "slurmdbd.log") as daemon:
            daemon.until_listening(port)
            run(["sacctmgr", "-i", "add", "cluster", "test"])
            yield
