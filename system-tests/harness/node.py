"""The scripts in `node/`, with the packages that `need_node` has installed."""

import os
from pathlib import Path

from .process import ROOT

SCRIPTS = ROOT / "system-tests/node"


def packages() -> Path:
    return Path(os.environ["METAPIPE_CACHE"]) / "node/node_modules"


def environment(**more: str | Path) -> dict[str, str]:
    variables = {"PATH": os.environ["PATH"], "NODE_PATH": packages(), **more}
    return {name: str(value) for name, value in variables.items()}
