import os

import numpy as np
import pytest
import scipy.sparse as sp
from format_samples import EDGES, ITEMS, JSON, PAIR_LIST, SOUTIF, assert_is_sample, saved

from qkpbound import InputError, Instance, generate, read, read_all
from qkpbound.cli import main
from qkpbound.formats.atomic import check_writable, write_atomically
from qkpbound.formats.writing import WRITERS, rendered


def round_trip(folder, instance, format):
    write_atomically(folder / "copy", rendered([instance], format))
    return read(folder / "copy")


def run(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(list(map(str, arguments)))
    return exit.value.code


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize(
    ("n", "scale", "name"),
    [(0, 1, ""), (1, 1, "1"), (2, 1e-9, "3 2"), (3, 1e22, "max"), (30, 1, "a b\nc")],
)
def test_a_round_trip_keeps_the_objective_at_random_points(tmp_path, format, n, scale, name):
    rng = np.random.default_rng(n)
    Q = scale * rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.6)
    instance = Instance(sp.csr_array(Q) if n == 3 else Q, rng.random(n), n % 3 * 0.5, name=name)
    copy = round_trip(tmp_path, instance, format)
    assert (copy.weights.tolist(), copy.capacity) == (instance.weights.tolist(), instance.capacity)
    for x in rng.integers(0, 2, (20, n)):
        assert copy.value(x) == pytest.approx(x @ Q @ x, rel=1e-12, abs=1e-12 * scale)


@pytest.mark.parametrize("format", WRITERS)
def test_what_a_format_cannot_hold_is_reported(tmp_path, caplog, format):
    instance = Instance([[1, 2], [0, 4]], [1, 1], 2, item_names="ab", constant=-3, sense="min")
    copy = round_trip(tmp_path, instance, format)
    if format in ("lp", "mps", "qplib", "json"):
        assert (copy.value([1, 1]), copy.sense, copy.item_names) == (4, "min", ("a", "b"))
        assert not caplog.text
    else:
        assert (copy.value([1, 1]), copy.sense) == (-7, "max")
        assert all(loss in caplog.text for loss in ("item names", "-3 is lost", "negated"))


def test_names_that_lp_forbids_are_changed_with_a_notice(tmp_path, caplog):
    names = ["a b", "a_b", "End", "1st", "", "x:y"]
    instance = Instance(np.diag(range(6)), np.ones(6), 2, item_names=names)
    assert round_trip(tmp_path, instance, "lp").Q.diagonal().tolist() == list(range(6))
    assert "'a b' to 'a_b'" in caplog.text


def test_convert_takes_the_format_from_the_name_and_reports_the_counting(tmp_path, capsys):
    items, pairs = saved(tmp_path, ITEMS), saved(tmp_path, PAIR_LIST, "pairs")
    assert run("convert", items, tmp_path / "out.json", "--pairs", pairs) == 0
    assert_is_sample(read(tmp_path / "out.json", format="json"))
    assert "counts once" in capsys.readouterr().err


def test_convert_prints_when_no_output_is_named(tmp_path, capsys):
    assert run("convert", saved(tmp_path, SOUTIF), "--to", "edges") == 0
    assert capsys.readouterr().out == EDGES


def test_convert_drops_no_capacity_and_never_replaces_its_input(tmp_path, capsys):
    several = saved(tmp_path, EDGES.replace("\n50\n", "\n20 50\n"))
    assert run("convert", several, tmp_path / "out.lp") == 2
    assert "2 capacities (20, 50)" in capsys.readouterr().err
    assert run("convert", several, several, "--capacity", 5) == 2
    assert os.listdir(tmp_path) == ["sample"]
    assert run("convert", several, tmp_path / "out.json") == 0
    assert [x.capacity for x in read_all(tmp_path / "out.json")] == [20, 50]


def test_generate_writes_the_instance_of_its_seed(tmp_path, capsys):
    assert run("generate", 12, "--seed", 3, "--density", 0.25) == 0
    written, drawn = read(saved(tmp_path, capsys.readouterr().out)), generate(12, 0.25, 3)
    assert np.array_equal(written.Q, drawn.Q)
    assert (written.name, written.capacity) == (drawn.name, drawn.capacity)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def pieces():
        yield "half"
        raise KeyboardInterrupt

    path = saved(tmp_path, JSON)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, pieces())
    assert path.read_bytes() == JSON.encode()
    assert os.listdir(tmp_path) == ["sample"]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_write_follows_a_link_and_keeps_the_mode(tmp_path):
    path, link = saved(tmp_path, "old"), tmp_path / "link"
    path.chmod(0o600)
    link.symlink_to(path)
    write_atomically(link, b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_an_unwritable_place_is_refused_before_the_run(tmp_path):
    check_writable(tmp_path / "new")
    assert not os.listdir(tmp_path)
    with pytest.raises(InputError, match="there is no folder"):
        check_writable(tmp_path / "absent" / "new")
    with pytest.raises(InputError, match="it is a folder"):
        check_writable(tmp_path)
