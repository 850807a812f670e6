"""The docs' Python blocks, the shipped instances and the third-party example."""

import csv
import re
import shutil
from pathlib import Path

import pytest
from qkp_oracles import linearised

import qkpbound as qb

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIMA = list(csv.reader((ROOT / "instances/optima.csv").read_text().splitlines()))[1:]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    exec(compile("\n".join(blocks(page)), page.name, "exec"), namespace)
    if "branch_and_bound" in namespace:
        for name, best in OPTIMA:
            assert namespace["branch_and_bound"](qb.read(f"instances/{name}")).lower == float(best)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(("name", "best"), OPTIMA)
def test_the_shipped_instances_have_their_listed_optima(name, best):
    instance = qb.read(ROOT / "instances" / name)
    assert qb.solve(instance).upper == float(best)
    if instance.n <= 30:
        assert linearised(instance, integer=True) == pytest.approx(float(best))


def test_pybnb_finds_the_optimum_with_our_bound():
    example = pytest.importorskip("example_pybnb")
    instance = qb.generate(60, 0.25, seed=4, capacity=600)
    value, items, nodes = example.search(instance)
    assert value == qb.solve(instance).lower and nodes > 1
    assert instance.Q[items][:, items].sum() == value
