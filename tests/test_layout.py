"""Imports run one way only."""

import ast
from pathlib import Path

import pytest

import exactq
import exactq.toolkit
import exactq.toolkit.compiled

ROOT = Path(__file__).parent.parent
# Each part of exactq may import those before it.
LAYERS = (
    "errors", "limits", "arrays", "checks", "display", "runtime", "markov", "laws", "models", "data", "chains",
    "solutions", "methods", "simulation", "toolkit", "__init__",
)  # fmt: skip


def imports(package):
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((path, node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path, alias.name, None) for alias in node.names)


def test_exactq_imports_only_its_lower_layers():
    for path, module, name in imports("exactq"):
        package, layer, *_ = [*module.split("."), name]
        assert package not in ("approxq", "experiments"), path
        if package == "exactq":
            own = path.relative_to(ROOT).parts[1].removesuffix(".py")
            assert LAYERS.index(layer) <= LAYERS.index(own), (path, module)


@pytest.mark.parametrize("package", ["approxq", "experiments"])
def test_the_other_packages_use_only_public_names(package):
    public = {m.__name__: m.__all__ for m in (exactq, exactq.toolkit, exactq.toolkit.compiled)}
    for path, module, name in imports(package):
        assert package == "experiments" or not module.startswith("experiments"), path
        if module.startswith("exactq"):
            assert module in public and (name is None or name in public[module]), (path, module, name)
