"""Runs every command and code sample of the manual, page by page in an empty folder."""

import os
import re
import shlex
import shutil

import pytest

from tests.support import REAL_DATA, ROOT, command, real, write
from tools import pages
from ttcpd.core import limits

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)
PAGES = [
    page
    for page in [ROOT / "README.md", ROOT / "models/README.md", *sorted(ROOT.glob("docs/*.md"))]
    if re.search("```(console|python)", page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_samples_run(page, here):
    text, names = page.read_text(encoding="utf-8"), {}
    if page.name == "data.md":
        for file in re.findall(r"data/([\w/.-]+)", text):
            real(file)
        shutil.copytree(REAL_DATA, "data", copy_function=shutil.copyfile)
    elif page.name == "commands.md":
        assert command("init", ".").exit_code == 0
    elif page.parent.name == "models":
        for file in [*page.parent.glob("*.toml"), *page.parent.glob("*.json")]:
            shutil.copy(file, ".")
    for language, title, body in BLOCK.findall(text):
        if title:
            write(title, body)
        elif language == "python":
            exec(body, names)
        elif language == "console":
            for line in body.splitlines():
                _, program, *words = shlex.split(line)
                if program == "cd":
                    os.chdir(*words)
                else:
                    result = command(*words)
                    assert result.exit_code == 0, f"{line}\n{result.stderr}"


def test_generated_pages_are_current():
    for file, page in (("commands.md", pages.commands_page), ("api.md", pages.api_page)):
        assert (ROOT / "docs" / file).read_text(encoding="utf-8") == page(), "run: make reports"


def test_the_stated_limits_are_the_real_ones():
    stated = (ROOT / "docs/tables.md").read_text(encoding="utf-8").partition("## Limits")[2]
    for name in (
        "DRAWS",
        "PERIODS",
        "SEARCH_MODELS",
        "EXPRESSION_LENGTH",
        "EXPRESSION_DEPTH",
        "CATEGORIES",
        "TERMS",
        "GRADES",
    ):
        assert re.search(rf"(?<![\d,]){getattr(limits, name):,}(?!,?\d)", stated), name
