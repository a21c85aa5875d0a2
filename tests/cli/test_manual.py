"""No command or example in the README or a tutorial goes untested. The runs themselves are slow, and are elsewhere."""

import re
import shlex

import pytest
import typer
from manual import BLOCK, PAGES, ROOT, blocks, text_of

from hivfit.cli.main import app

NOT_CODE = {"math", "text"}
RUNNERS = {"sh": ("follow", "commands"), "python": ("execute",)}
TESTS = "".join(path.read_text() for folder in ("tests", "acceptance") for path in (ROOT / folder).rglob("test_*.py"))


def is_run(page, language):
    return any(f'{runner}("{page}"' in TESTS for runner in RUNNERS.get(language, ()))


@pytest.mark.parametrize("page", PAGES)
def test_some_test_runs_every_block(page):
    run = {code for other in PAGES for kind in RUNNERS if is_run(other, kind) for code in blocks(other, kind)}
    left = [code for language, code in BLOCK.findall(text_of(page)) if language not in NOT_CODE and code not in run]
    assert not left, f"no test runs these blocks of {page}; tests/manual.py has the functions that would"
    if page.endswith(".ipynb"):
        assert f'nbformat.read(ROOT / "{page}"' in TESTS


@pytest.mark.parametrize("page", PAGES)
def test_every_hivfit_command_in_a_block_or_a_sentence_has_real_options(page):
    known = typer.main.get_command(app).commands
    for line in re.findall(r"^hivfit (.+)", "\n".join([*blocks(page, "sh"), *spans(page)]), re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        options = {flag for item in known[name].params for flag in (*item.opts, *item.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= options, line


def spans(page):
    """The code within a page's sentences."""
    return re.findall(r"`([^`\n]+)`", BLOCK.sub("", text_of(page)))
