"""Runs every example in specs/ by its own `# Run:` line, and every example in the manual."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, SPECS

import myospec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RECIPES = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
EXTRAS = {"gym_cartpole": ["mujoco"], "oven": ["fmpy", "pythonfmu"], "cessna": ["jsbsim"]}
MISSED_ON_PURPOSE = {"b747_paper": ["gentle"], "conflict": ["rich"]}


class Rig:
    """Stands in for the reader's own driver."""

    t, x = 0.0, (1.0, -2.0)

    def running(self):
        return self.t < 3

    def read(self):
        return self.t, self.x

    def apply(self, u, seconds):
        self.t, self.x = self.t + seconds, (self.x[0] + seconds * self.x[1], self.x[1] + seconds * u[0])


def blocks(text):
    return re.findall(r"^```(\w+) ?(.*?)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.end_to_end
@pytest.mark.parametrize("path", sorted(SPECS.glob("*.myo")), ids=lambda path: path.stem)
def test_an_example_meets_its_goals(path, cli, library, tmp_path):
    for name in EXTRAS.get(path.stem, ()):
        library(name)
    shutil.copytree(SPECS, tmp_path / "specs")
    if path.stem == "oven":
        subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "specs/own/oven.py"], check=True)
    command = re.search("# Run: myospec (.*)", path.read_text(encoding="utf-8"))[1]
    outcome = cli(*shlex.split(command), "--json")
    missed = [name for name, goal in outcome.json["goals"].items() if not goal["met"]]
    assert (missed, outcome.json["failure"]) == (MISSED_ON_PURPOSE.get(path.stem, []), None)
    assert "warning" not in outcome.err or path.stem == "conflict"


@pytest.mark.end_to_end
@pytest.mark.parametrize("goal", re.findall(r"`(goal g: .*?)`", RECIPES))
def test_a_recipe_is_met(goal):
    assert myospec.simulate(myospec.loads(blocks(RECIPES)[0][2] + goal), "puck").success


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page.read_text(encoding="utf-8"))], ids=lambda page: page.stem
)
def test_a_pages_examples_run(page, cli, library, tmp_path):
    shutil.copytree(SPECS, tmp_path / "specs")
    namespace = {"rig": Rig()}
    for language, label, text in blocks(page.read_text(encoding="utf-8")):
        if label.startswith("file="):
            (tmp_path / label[5:]).write_text(text, encoding="utf-8")
            assert cli("plants" if text.startswith("plant") else "compile", label[5:]).status == 0
        elif language == "myo":
            assert myospec.loads(text).states
        elif language == "python":
            exec(text, namespace)
        for line in text.splitlines() if language == "console" else ():
            try:
                for name in line.partition("# needs")[2].split():
                    library(name)
            except pytest.skip.Exception:
                continue
            _, program, *args = shlex.split(line, comments=True)
            outcome = (
                cli(*args).status if program == "myospec" else subprocess.call([sys.executable, "-m", program, *args])
            )
            assert outcome == line.endswith("# exits with 1"), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-").replace(".", "") for heading in headings]
