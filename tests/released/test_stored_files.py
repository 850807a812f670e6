"""What users stored with the first release (0.1.0, commit b02c3c9) opens, whole, in this one.

That commit wrote everything in v1/: instances/ with its JSON writer, results/ with `--output`,
batch.jsonl with the commands in BATCHES and one more on an absent file, and pickles/ with
`pickle.dumps`. The pickled results are for instances/dense.json, and result_fields.json records
what they held. NEVER rewrite these files: if a test fails, mend the reader. A later format gets a
folder of its own.
"""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import qkpbound as qb

pytestmark = pytest.mark.usefixtures("stored")

OPTIMA = {"dense": 446, "sparse": 17, "named": 21, "minimise": 79.5}
RESULTS = [
    *("auto", "linearisation", "rows", "lowrank", "sdp", "cwics"),
    *("fixed", "fixed_and_rows", "user_cuts", "infeasible", "solve"),
]
BATCHES = [
    "bound instances/named.json instances/capacities.json",
    "bound instances/dense.json --method cwics --families sci,cils --time-limit 10",
    "bound instances/named.json --time-limit inf --capacity 7 --format json"
    " --repeated-pairs sum --flag-as-leq --encoding utf-8 --decimal point",
    "solve instances",
    "solve instances/dense.json --node-limit 100 --gap 0.01 --time-limit 2.5",
    "cuts instances/named.json",
    "cuts instances/minimise.json --families sci,triangle --base bare --mode heuristic"
    " --max-rounds 2 --time-limit 5",
]


def document(path):
    return json.loads(Path(path).read_bytes())


def unpickled(name):
    return pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())


def assert_holds(instance, written, capacity):
    """Compare an instance with the JSON of it, which is read here without the package."""
    Q = np.diag(np.array(written["linear"], dtype=float))
    for i, j, profit in written["pairs"]:
        Q[i, j] = Q[j, i] = profit / 2
    assert isinstance(instance, qb.Instance)
    assert np.array_equal(sp.csr_array(instance.Q).toarray(), Q)
    assert (instance.n, instance.capacity) == (len(Q), capacity)
    assert instance.weights.tolist() == written["weights"]
    assert instance.item_names == (tuple(written.get("item_names", ())) or None)
    for key in ("name", "sense", "constant"):
        assert getattr(instance, key) == written[key]


def assert_keeps(old, new, same):
    """Every old key is there with a value of its kind, and those in `same` have not changed."""
    assert old.keys() <= new.keys()
    for key, value in old.items():
        if key in same:
            assert new[key] == value, key
        elif value is not None:
            assert isinstance(new[key], int | float if type(value) is float else type(value)), key


def test_the_stored_files_have_not_been_rewritten():
    digest = hashlib.sha256()
    for name in sorted(path.as_posix() for path in Path().rglob("[!.]*") if path.is_file()):
        digest.update(name.encode() + Path(name).read_bytes())
    assert digest.hexdigest()[:16] == "8d452f0a78431344"


@pytest.mark.parametrize("name", [*OPTIMA, "capacities"])
def test_instance_json_is_read_whole(name):
    path = f"instances/{name}.json"
    written = document(path)
    for instance, capacity in zip(qb.read_all(path), written["capacities"], strict=True):
        assert_holds(instance, written, capacity)


@pytest.mark.parametrize("name", [*OPTIMA, "capacities"])
def test_instance_json_is_converted_without_loss(name, run):
    path = f"instances/{name}.json"
    old = document(path)
    assert_keeps(old, json.loads(run(f"convert {path} --to json")), old.keys() - {"version"})


@pytest.mark.parametrize("name", [*OPTIMA, "capacities"])
@pytest.mark.parametrize("command", ["bound", "solve"])
def test_a_new_result_has_every_stored_key_with_its_meaning(command, name, run):
    olds = document(f"results/{command}_{name}.json")
    news = json.loads(run(f"{command} instances/{name}.json --threads 1 --json"))
    assert type(news) is type(olds)
    for old, new in zip(olds, news, strict=True) if name == "capacities" else [(olds, news)]:
        same = {"instance", "n", "capacity", "sense", "user_cuts", "status", "items", "item_names"}
        assert_keeps(old, new, same)
        for key in ("lower", "upper", "gap"):
            assert new[key] == pytest.approx(old[key])


def test_new_rows_of_cuts_have_every_stored_key_with_its_meaning(run):
    news = json.loads(run("cuts instances/named.json --families sci,triangle --base bare --json"))
    same = {"instance", "n", "capacity", "base", "family", "best", "proved", "lower", "user_cuts"}
    for old, new in zip(document("results/cuts_named.json"), news, strict=True):
        assert_keeps(old, new, same)
        assert new["upper"] == new["bound"] >= old["best"]
        assert new["gap"] == pytest.approx(new["bound"] / old["best"] - 1)


@pytest.mark.parametrize("line", BATCHES)
def test_a_finished_batch_repeats_no_job(line, run):
    before = Path("batch.jsonl").read_bytes()
    run(f"batch {line} -j 1 -o batch.jsonl")
    assert Path("batch.jsonl").read_bytes() == before


def test_a_killed_batch_adds_only_the_missing_part(run):
    journal = Path("batch.jsonl")
    lines = journal.read_bytes().splitlines(keepends=True)
    lost = next(line for line in lines if json.loads(line).get("part") == 1)
    kept = b"".join(line for line in lines if line != lost)
    journal.write_bytes(kept + lost[:60])
    run(f"batch {BATCHES[0]} -j 1 -o batch.jsonl")
    assert journal.read_bytes().startswith(kept)
    (added,) = journal.read_bytes().removeprefix(kept).splitlines()
    same = {"format", "job", "part", "parts", "file", "command", "capacity", "lower", "items"}
    assert_keeps(json.loads(lost), json.loads(added), same)


def test_a_stored_failure_is_tried_again(run):
    before = Path("batch.jsonl").read_bytes()
    Path("absent.json").write_bytes(Path("instances/named.json").read_bytes())
    run("batch solve instances/named.json absent.json -j 1 -o batch.jsonl")
    (added,) = Path("batch.jsonl").read_bytes().removeprefix(before).splitlines()
    assert (json.loads(added)["file"], json.loads(added)["lower"]) == ("absent.json", 21)


@pytest.mark.parametrize("name", OPTIMA)
def test_a_pickled_instance_is_whole_and_works(name):
    instance, written = unpickled(f"instance_{name}"), document(f"instances/{name}.json")
    for each in (instance, pickle.loads(pickle.dumps(instance))):
        assert_holds(each, written, written["capacities"][0])
    assert sp.issparse(instance.Q) == (name in ("sparse", "named"))
    assert instance.name in repr(instance)
    best, bounds = qb.solve(instance), qb.bound(instance)
    assert instance.value(best.x) == OPTIMA[name]
    assert bounds.lower <= OPTIMA[name] <= bounds.upper
    assert instance.fits(best.x) and not instance.fits(np.ones(instance.n))
    roomy = instance.with_capacity(1000)
    assert_holds(roomy, written, 1000)
    assert roomy.fits(np.ones(instance.n)) and qb.solve(roomy).status == "optimal"


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_has_every_field(name):
    loaded, fields = unpickled(f"result_{name}"), document("pickles/result_fields.json")[name]
    history, fixed = fields.pop("history"), dict(fields.pop("fixed"))
    for result in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert isinstance(result, qb.Result) and result.status in repr(result)
        for field, value in fields.items():
            assert np.asarray(getattr(result, field)).tolist() == value, field
        assert result.fixed == fixed
        assert [[s.seconds, s.lower, s.upper, s.stage] for s in result.history] == history
        assert all(step.gap >= 0 for step in result.history)


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_starts_new_runs(name):
    instance, old = unpickled("instance_dense"), unpickled(f"result_{name}")
    for method in ("auto", "sdp", "cwics"):
        new = qb.bound(instance, method, warm_start=old, max_iterations=3)
        assert old.lower <= new.lower <= OPTIMA["dense"] <= new.upper
    child = qb.bound(instance, "rows", fixed={1: 1}, warm_start=old)
    assert child.x[1] == 1 and instance.fits(child.x)
    assert child.lower == instance.value(child.x) <= child.upper
    assert qb.solve(instance, start=old).lower == OPTIMA["dense"]
