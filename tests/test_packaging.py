"""pyproject.toml declares each package that the code imports."""

import sys
import tomllib

from test_layout import ROOT, imports

import exactq

OWN = {"exactq", "approxq", "experiments"}


def declared(*extras):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra in extras:
        requirements += project["optional-dependencies"][extra]
    return {requirement.partition(">=")[0].replace("-", "_") for requirement in requirements}


def imported(*folders):
    packages = {found.package for folder in folders for found in imports(folder)}
    return packages - OWN - sys.stdlib_module_names


def test_the_packages_import_only_what_is_declared():
    assert imported("exactq", "approxq") <= declared()
    assert imported("experiments") <= declared("dask", "explore", "peers")


def test_the_tests_import_only_what_is_declared():
    helpers = {path.stem for path in (ROOT / "tests").glob("*.py")}
    assert imported("tests") - helpers <= declared("test", "browser")


def test_the_version_is_the_same_everywhere():
    version = exactq.__version__
    assert tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"] == version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
