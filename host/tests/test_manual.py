"""The README and the manual: their links lead somewhere, and their examples run from a clone."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:as `(\S+)`:\n\n)?```(\w*)\n(.*?)```", re.S)
NOT_RUN = "# Needs hardware.\n", "# Needs your own files.\n"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@each_page
def test_links_lead_to_one_place(page):
    for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchors(target).count(anchor) == 1, f"{name}#{anchor}"


@each_page
def test_no_example_needs_the_test_data(page):
    assert not any("../shared" in text for _, _, text in BLOCK.findall(page.read_text()))


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in prose(PAGES[0]) for page in PAGES[1:])


def script(page):
    """Its examples in order. A block that follows "as `NAME`:" is that file."""
    lines = []
    for name, language, text in BLOCK.findall(page.read_text()):
        if name or language == "python":
            lines.append(f"{f'cat > {name}' if name else 'python'} <<'END'\n{text}END\n")
        elif language == "sh" and not text.startswith(NOT_RUN):
            lines.append(text)
    return "".join(lines)


@pytest.fixture(scope="module")
def shell(tmp_path_factory, tool):
    """Runs a script in a clone of the last commit, with no ../shared, after `make`."""
    clone = tmp_path_factory.mktemp("user") / "glorx"
    subprocess.run([tool("git"), "clone", "--quiet", ROOT, clone], check=True)
    ours = ("CI", "PYTHONPATH", "PYTEST_", "VIRTUAL_ENV")
    environment = {name: text for name, text in os.environ.items() if not name.startswith(ours)}
    environment["PYTHON"] = os.path.realpath(sys.executable)

    def run(text):
        start = "git clean --quiet -xdf --exclude .venv --exclude '_kernels-*'\n"
        start += "make .venv/.dev\n. .venv/bin/activate\n"
        command = ["bash", "-e", "-o", "pipefail", "-c", start + text]
        return subprocess.run(command, cwd=clone, env=environment, stdin=subprocess.DEVNULL)

    return run


@pytest.mark.long
@pytest.mark.parametrize("page", [*filter(script, PAGES)], ids=lambda page: page.name)
def test_the_examples_run_as_written(shell, page):
    assert shell(script(page)).returncode == 0
