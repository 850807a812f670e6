import bench_cqk
import pytest


@pytest.mark.parametrize("section", ["knapsack", "simplex", "threads", "methods", "memory"])
def test_a_section_prints_a_row_for_its_set(section, capsys, monkeypatch):
    if section == "simplex":
        pytest.importorskip("ot")
        pytest.importorskip("pyproximal")
    monkeypatch.setattr(bench_cqk, "BUDGET", 0)
    name = "normal" if section == "simplex" else "napheap-2"
    bench_cqk.main([section, "--sizes", "1e3", "--sets", name])
    *_, row, summary = capsys.readouterr().out.splitlines()
    assert row.split()[:2] == [name, "1000"] and "nan" not in row
    assert summary.startswith("geometric mean")
