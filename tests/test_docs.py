"""The examples in the docs run, print what the docs say, and draw the pictures that the docs show.

A block of `python` or `sh` is run, one of `toml` is read, and one of `text` must be in what the last run printed.
`pytest tests/test_docs.py --refresh-pictures` copies the pictures into the docs.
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
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]

CODE_BLOCK = re.compile(r"^```(?P<language>\w+)\n(?P<code>.*?)^```", flags=re.MULTILINE | re.DOTALL)
QUICK_COMMAND = re.compile(r"^exactq (?!reproduce|explore)(.*)", flags=re.MULTILINE)  # those have tests of their own
LOCAL_LINK = re.compile(r"(?P<picture>!?)\[[^]]*\]\((?!http)(?P<target>[^)#]+)")
TIME_OR_RULE = re.compile(r"\d[\d.]* m?s\b|[─|]|--+")


def comparable(text):
    """Without times, rules and spacing, which depend on the machine."""
    return " ".join(TIME_OR_RULE.sub(" ", text).split())


def read_toml(code):
    document = tomllib.loads(code)
    if "methods" in document:
        read_study(document)
    else:
        exactq.model_from_dict(document)


def run_commands(code, command):
    """Returns all that they print."""
    printed = ""
    for line in QUICK_COMMAND.findall(code.replace("\\\n", "")):
        arguments, _, redirected_to = line.partition(" > ")
        finished = command(*shlex.split(arguments))
        assert finished.code == 0, (line, finished.errors)
        printed += finished.out
        if redirected_to:
            Path(redirected_to).write_text(finished.out)
    return printed


def check_examples(page, command, capsys):
    variables = {}  # a page's blocks of Python build on each other
    printed = ""
    for language, code in CODE_BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, variables)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = run_commands(code, command)
        elif language == "toml":
            read_toml(code)
        elif language == "text":
            for line in code.splitlines():
                assert comparable(line) in comparable(printed), printed


def check_links(page, refresh_pictures):
    """A picture must have been drawn by the page's examples, unless it is a paper's figure or a screenshot."""
    for is_picture, target in LOCAL_LINK.findall(page.read_text("utf-8")):
        if is_picture and "figures/" not in target and not target.endswith("explore.png"):
            drawn = Path.cwd() / Path(target).name
            assert drawn.exists(), target
            if refresh_pictures:
                shutil.copy(drawn, page.parent / target)
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_runs_as_printed_and_its_links_hold(page, command, capsys, request):
    check_examples(page, command, capsys)
    check_links(page, request.config.getoption("--refresh-pictures"))
