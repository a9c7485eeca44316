"""The examples in the docs run, print what the docs say, and draw the pictures that the docs show.

`pytest tests/test_docs.py --refresh-pictures` copies those pictures into the docs.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import exactq
from experiments.studies.description import read_study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def words(text):
    """Without times and rules, which depend on the machine."""
    return re.sub(r"\d[\d.]* m?s\b|[─|]|--+", " ", text).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, command, capsys, request):
    text, names, printed = page.read_text("utf-8"), {}, ""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, flags=re.M | re.S):
        if language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "toml":
            document = tomllib.loads(code)
            read_study(document) if "methods" in document else exactq.model_from_dict(document)
        elif language == "text":
            for line in code.splitlines():
                assert " ".join(words(line)) in " ".join(words(printed)), printed
        elif language == "sh":
            printed = ""
            for line in re.findall(r"^exactq (?!reproduce)(.*)", code.replace("\\\n", ""), flags=re.M):
                arguments, _, target = line.partition(" > ")
                status, out, errors = command(*shlex.split(arguments))
                assert status == 0, (line, errors)
                printed += out
                if target:
                    Path(target).write_text(out)
    for mark, target in re.findall(r"(!?)\[[^]]*\]\((?!http)([^)#]+)", text):
        if mark and "figures/" not in target:
            drawn = Path(Path(target).name)
            assert drawn.exists(), target
            if request.config.getoption("--refresh-pictures"):
                shutil.copy(drawn, page.parent / target)
        assert (page.parent / target).exists(), target
