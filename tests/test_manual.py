import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import mixnet

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_every_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_a_target(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / (path or page.name)
        assert target.is_file()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*mixnet.__all__, *mixnet.paper.__all__, *mixnet.plot.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []


def test_an_import_from_the_source_folder_says_what_to_do():
    # -S leaves out site-packages, and with it the hook of an editable install.
    command = [sys.executable, "-S", "-B", "-c", "import mixnet"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "but not its compiled core. Install it" in result.stderr
