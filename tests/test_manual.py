"""Run the Python blocks of the README and of each page of the manual, in order."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("doc/*.md")]
PAGES += [*ROOT.glob("doc/guides/*.md"), *ROOT.glob("doc/methods/*.md")]


def python_blocks(page):
    """Return a page's code. A block fenced as ``py`` needs more than one machine has."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", sorted(filter(python_blocks, PAGES)), ids=lambda p: p.stem
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(python_blocks(page), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)
