"""Imports point one way: between packages, and between the modules of each."""

import re
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

from harness.process import ROOT

PACKAGES = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["default-members"]
BELOW_ALL = {"client", "common", "guard", "report"}


def expand(tree):
    """The paths of one `use` declaration."""
    if not (group := re.search(r"\{([^{}]*)\}", tree)):
        return [path.strip().split(" as ")[0].split("::") for path in tree.split(",") if path.strip()]
    stem = re.search(r"[\w:]*$", tree[: group.start()])
    inner = ", ".join(stem[0] + item.strip() for item in group[1].split(",") if item.strip())
    return expand(tree[: stem.start()] + inner + tree[group.end() :])


def imports(source):
    """Each module, with the absolute paths that its code names."""
    modules = {}
    for file in source.rglob("*.rs"):
        module = file.relative_to(source).with_suffix("").parts
        module = () if module in [("lib",), ("main",)] else module
        code = re.sub(r"//.*", "", re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text())[0])
        trees = re.findall(r"\b(?:crate|self|super)::(?:\w+::)*(?:\{[^;]*\}(?=;)|\w+)", code)
        modules[module] = [absolute(module, path) for tree in trees for path in expand(tree)]
    return modules


def absolute(module, path):
    for name in path:
        module = {"crate": (), "self": module, "super": module[:-1]}.get(name, (*module, name))
    return module


def home(modules, path):
    """The module that defines what `path` names, through any re-export from a module's children."""
    module = max((known for known in modules if path[: len(known)] == known), key=len)
    rest = path[len(module) : len(module) + 1]
    for other in modules[module]:
        if other[-1:] == rest and len(other) > len(module) + 1 and other[: len(module)] == module:
            return home(modules, other)
    return module


@pytest.mark.parametrize("package", PACKAGES)
def test_no_modules_import_one_another_in_a_circle(package):
    """A module and its children are one unit, so it is siblings that are compared."""
    modules, siblings = imports(ROOT / package / "src"), defaultdict(set)
    for module, paths in modules.items():
        for target in (home(modules, path) for path in paths):
            fork = next(
                (n for n, pair in enumerate(zip(module, target, strict=False)) if len(set(pair)) > 1), None
            )
            if fork is not None:
                siblings[module[: fork + 1]].add(target[: fork + 1])
    assert len(list(TopologicalSorter(siblings).static_order())) >= len(siblings)


@pytest.mark.parametrize("package", [package for package in PACKAGES if package.startswith("server/")])
def test_no_part_imports_another(package):
    needs = tomllib.loads((ROOT / package / "Cargo.toml").read_text())["dependencies"]
    ours = {name.removeprefix("metapipe-") for name in needs if name.startswith("metapipe-")}
    assert ours - BELOW_ALL == ({"pipeline"} if package == "server/api" else set())
    assert package != "server/pipeline" or not {"axum", "reqwest", "rusqlite", "metapipe-common"} & set(needs)
