"""Imports run one way only.

Within exactq, a layer imports only those below it. `approxq` builds on exactq's public names, and `experiments` on
both.
"""

import ast
from pathlib import Path
from typing import NamedTuple

import pytest

import exactq
import exactq.toolkit
import exactq.toolkit.compiled

ROOT = Path(__file__).parent.parent
# Each part of exactq may import those before it.
LAYERS = (
    "errors", "limits", "arrays", "checks", "display", "runtime", "markov", "laws", "models", "data", "chains",
    "solutions", "simulation", "traces", "methods", "toolkit", "__init__",
)  # fmt: skip


class Import(NamedTuple):
    path: Path  # of the file that imports
    module: str
    name: str | None  # None for a plain `import module`

    @property
    def package(self):
        return self.module.partition(".")[0]

    @property
    def layer(self):
        """Of what is imported from exactq. In `from exactq import checks`, that is the name."""
        parts = self.module.split(".")
        return parts[1] if len(parts) > 1 else self.name


def imports(package):
    """All of them, even those inside functions."""
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (Import(path, node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (Import(path, alias.name, None) for alias in node.names)


def test_exactq_imports_only_its_lower_layers():
    for found in imports("exactq"):
        assert found.package not in ("approxq", "experiments"), found
        if found.package == "exactq":
            own_layer = found.path.relative_to(ROOT).parts[1].removesuffix(".py")
            assert LAYERS.index(found.layer) <= LAYERS.index(own_layer), found


@pytest.mark.parametrize("package", ["approxq", "experiments"])
def test_the_other_packages_use_only_public_names(package):
    public = {module.__name__: module.__all__ for module in (exactq, exactq.toolkit, exactq.toolkit.compiled)}
    for found in imports(package):
        if package == "approxq":
            assert found.package != "experiments", found
        if found.package == "exactq":
            assert found.module in public, found
            assert found.name is None or found.name in public[found.module], found


def test_no_kernel_returns_a_named_tuple():
    """numba then crashes on Ctrl-C."""
    kernels = [
        node
        for path in [*(ROOT / "exactq").rglob("*.py"), *(ROOT / "approxq").rglob("*.py")]
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FunctionDef) and any("kernel" in ast.unparse(each) for each in node.decorator_list)
    ]
    assert len(kernels) > 10
    for node in kernels:
        names = {each.id for each in ast.walk(node.returns) if isinstance(each, ast.Name)}
        assert names <= {"tuple", "bool", "int", "float"}, node.name
