"""Hooks that keep a metapipe job out of Galaxy's job cache.

The cache offers an earlier job that has exactly the requested parameters. A tool has no setting
against that, so a job that must never stand in for another gets one parameter more.
"""

from typing import Any


def never_reuse(app: Any, out_data: dict[str, Any], **_: Any) -> None:
    next(iter(out_data.values())).creating_job.add_parameter("reusable", "false")


def never_reuse_if_asked(app: Any, out_data: dict[str, Any], param_dict: dict[str, Any], **_: Any) -> None:
    if any(param_dict["results"][switch] for switch in ("update", "fresh")):
        never_reuse(app, out_data)
