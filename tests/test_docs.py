"""The examples in the docs run."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import exactq
from experiments.studies.description import read_study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, command):
    text, names = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, flags=re.M | re.S):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            document = tomllib.loads(code)
            read_study(document) if "methods" in document else exactq.model_from_dict(document)
        for line in re.findall(r"^exactq (.*)", code, flags=re.M) if language == "sh" else []:
            arguments, _, target = line.partition(" > ")
            status, out, errors = command(*shlex.split(arguments))
            assert status == 0, (line, errors)
            if target:
                Path(target).write_text(out)
