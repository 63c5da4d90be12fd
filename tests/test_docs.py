"""The code in the README, the manual, the docstrings and the examples runs, and prints as shown."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import lsqctrl as lc
from lsqctrl.cli.main import main
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(lc.__path__, "lsqctrl.")]
EXAMPLES = {
    "across_processes": "Converged",
    "cost_in_rounds": "state expansion",
    "jitter_cures_a_resonance": "converges, rate 0.0122 in mean square",
    "mend_a_graph": "Mended with 4 changes",
    "message_passing": "as solve() does",
    "moving_nodes": "GramConsensus reaches the solution itself",
    "paper_figures": "Example 6, dwell 0.1: ripple 0.01966",
    "real_links": 'With form="pi" it converges exactly',
    "state_estimation": "Huber's loss  within 0.2",
    "switching_periods": "checked apart from the solver",
    "with_python_control": "H-infinity norm 3.96",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_prints_what_it_shows_and_its_links_lead_somewhere(page, capsys):
    text, namespace, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, code in re.findall(r"(?ms)^```(\S+)\n(.*?)^```", text):
        if language == "text":
            assert printed == code
        elif language == "python":
            exec(code, namespace)
        elif language == "console":
            assert all(main(line.split()[2:]) == 0 for line in code.splitlines())
        printed = capsys.readouterr().out
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_docstrings_examples_run():
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    results = [
        doctest.testmod(importlib.import_module(name), optionflags=flags) for name in MODULES
    ]
    assert sum(result.attempted for result in results) > len(lc.__all__)
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("name", lc.__all__)
def test_every_public_name_has_an_example(name):
    assert re.search(r"Examples\n\s*-{8}\n", getattr(lc, name).__doc__)


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_an_example_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert EXAMPLES[script.stem] in capsys.readouterr().out
    assert any(Path().glob("*.png")) == ("savefig" in script.read_text(encoding="utf-8"))
