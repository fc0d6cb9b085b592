"""Load from wrk, on loopback."""

import re
from dataclasses import dataclass
from pathlib import Path

from harness.process import run

# Each request carries the next of the tokens, which it reads from standard input.
POLL = """
local tokens, n = {}, 0
function init()
  for line in io.lines() do table.insert(tokens, line) end
end
function request()
  n = n % #tokens + 1
  return wrk.format("GET", nil, { Authorization = "Bearer " .. tokens[n] })
end
"""


@dataclass
class Load:
    rate: float
    errors: int


def wrk(folder: Path, url: str, script: str, connections: int, seconds: int, lines: str = "") -> Load:
    (folder / "load.lua").write_text(script)
    command = f"ulimit -n 4096; wrk -t1 -c{connections} -d{seconds}s --timeout 10s --script load.lua '{url}'"
    report = run(["sh", "-c", command], input=lines, cwd=folder).stdout
    failures = " ".join(re.findall(r"(?:Socket errors|Non-2xx or 3xx responses):(.*)", report))
    [rate] = re.findall(r"Requests/sec:\s+(\S+)", report)
    return Load(float(rate), sum(map(int, re.findall(r"\d+", failures))))
