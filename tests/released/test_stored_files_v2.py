"""What users stored with the second release (0.1.0, commit aa151fa) opens, whole, in this one.

That commit wrote everything in v2/: instances/ with its writers (flagged.txt then got the flag 1),
results/ with `--output` and `verify --json`, batch.jsonl with the commands in BATCHES, checkpoints/
with `checkpoint=`, proofs/ with `proof=`, and pickles/ with `pickle.dumps`. For most checkpoints
and some proofs its heuristics were off and its limits on work were lowered, so that small instances
have trees. The JSON files in the last three folders record each file's call and what it held.
NEVER rewrite these files: if a test fails, mend the reader. A later format gets a folder of its
own.
"""

import hashlib
import json
import math
import pickle
import struct
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import qkpbound as qb

pytestmark = pytest.mark.usefixtures("stored_v2")


def document(path):
    return json.loads(Path(path).read_bytes())


V2 = Path(__file__).parent / "v2"
CHECKPOINTS, PROOFS = (document(V2 / name / "index.json") for name in ("checkpoints", "proofs"))
NODES, RESULTS = (document(V2 / f"pickles/{name}.json") for name in ("nodes", "results"))
ENDED = ["finished", "infeasible"]
OPEN = [name for name in CHECKPOINTS if name not in (*ENDED, "root")]
OPTIMA = {"team": 674, "decimals": 737, "no_knapsack": 700, "no_rows": 1178, "minimise": -13.25}
INSTANCES = sorted(path.stem for path in V2.glob("instances/*.json"))
DECIMAL_ROWS = ["at_most", "at_least", "equality", "range", "thirds"]
BATCHES = [
    "solve instances/team.json instances/capacities.json instances/infeasible.json",
    "bound instances/no_rows.json --exactly 4",
    "solve instances/flagged.txt --flag-as-eq --pairs-twice --format soutif",
    "bound instances/team.json --method cwics --families polygon --time-limit 5",
    "cuts instances/no_knapsack.json --families polygon --base bare --max-rounds 2",
]
# The arrays in each step of a proof, counting the one that holds its single numbers.
ARRAYS = dict(zip("HRQWFIDKOXEYNPSLCBT", map(int, "2413111111131342522"), strict=True))


def instance_of(record):
    return qb.read(f"instances/{record['instance']}.json")


def unpickled(name):
    return pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())


def plain(value):
    return np.asarray(value.toarray() if sp.issparse(value) else value).tolist()


def assert_holds(instance, written, capacity):
    """Compare an instance with the JSON of it, which is read here without the package."""
    Q, rows = np.diag(np.array(written["linear"], dtype=float)), written.get("constraints", [])
    for i, j, profit in written["pairs"]:
        Q[i, j] = Q[j, i] = profit / 2
    assert isinstance(instance, qb.Instance) and plain(instance.Q) == Q.tolist()
    assert (instance.n, instance.capacity) == (len(Q), capacity)
    assert instance.weights.tolist() == written.get("weights", [0] * len(Q))
    assert instance.has_knapsack == bool(capacity)
    assert instance.item_names == (tuple(written.get("item_names", ())) or None)
    assert instance.knapsack_name == written.get("knapsack_name", "knapsack")
    for key in ("name", "sense", "constant"):
        assert getattr(instance, key) == written[key]
    assert (instance.constraints is None) == (not rows)
    if rows:
        A, own = np.zeros((len(rows), len(Q))), instance.constraints
        for line, row in zip(A, rows, strict=True):
            line[row["items"]] = row["coefficients"]
        assert plain(own.A) == A.tolist() and own.names == tuple(row["name"] for row in rows)
        for limits, key, end in ((own.lb, "lower", -math.inf), (own.ub, "upper", math.inf)):
            assert plain(limits) == [end if row[key] is None else row[key] for row in rows]


def assert_keeps(old, new, same):
    """Every old key is there with a value of its kind, and those in `same` have not changed."""
    assert old.keys() <= new.keys()
    for key, value in old.items():
        if key in same:
            assert new[key] == value, key
        elif value is not None:
            assert isinstance(new[key], int | float if type(value) is float else type(value)), key


def assert_bounds(found, instance, best, fixed=(), rows=()):
    """A result or a node encloses the optimum, and its selection is allowed and rightly valued."""
    if math.isinf(best):
        assert found.x is None
        return
    assert found.lower <= best <= found.upper
    if found.x is not None:
        assert instance.value(found.x) == (found.lower if instance.sense == "max" else found.upper)
        assert all(found.x[item] == value for item, value in dict(fixed).items())
        assert instance.fits(found.x) and all(found.x @ a <= b + 1e-9 for a, b in rows)


def resumed(name, **changes):
    """Solve with the options under which a checkpoint was written."""
    record = CHECKPOINTS[name]
    options = record["options"] | {"fixed": dict(record["options"].get("fixed", ()))} | changes
    return qb.solve(instance_of(record), checkpoint=f"checkpoints/{name}.saved", **options)


def steps_of(name):
    """A proof's letters and arrays, read as docs/proofs.md says and without the package."""
    packed, data = (
        Path(f"proofs/{name}.proof").read_bytes().removeprefix(b"qkpbound proof 1\n"),
        b"",
    )
    while packed:
        stream = zlib.decompressobj()
        data, packed = data + stream.decompress(packed), stream.unused_data
    at = 0
    while at < len(data):
        letter, arrays, at = chr(data[at]), [], at + 1
        for _ in range(ARRAYS[letter]):
            width, count = struct.unpack_from("<BI", data, at)
            starts, at = range(at + 5, at + 5 + width * count, width), at + 5 + width * count
            entries = (data[start : start + width] for start in starts)
            arrays.append([int.from_bytes(each, "little", signed=True) for each in entries])
        yield letter, arrays


def test_the_stored_files_have_not_been_rewritten():
    digest = hashlib.sha256()
    for name in sorted(path.as_posix() for path in Path().rglob("[!.]*") if path.is_file()):
        digest.update(name.encode() + Path(name).read_bytes())
    assert digest.hexdigest()[:16] == "8a39787e1994f4dd"


@pytest.mark.parametrize("name", INSTANCES)
def test_instance_json_is_read_whole(name):
    path = f"instances/{name}.json"
    written = document(path)
    for instance, capacity in zip(qb.read_all(path), written.get("capacities", [0]), strict=True):
        assert_holds(instance, written, capacity)


@pytest.mark.parametrize("name", INSTANCES)
def test_instance_json_is_converted_without_loss(name, run):
    path = f"instances/{name}.json"
    old = document(path)
    assert_keeps(old, json.loads(run(f"convert {path} --to json")), old.keys() - {"version"})


@pytest.mark.parametrize("name", [*OPTIMA, "capacities", "infeasible"])
@pytest.mark.parametrize("command", ["bound", "solve"])
def test_a_new_result_has_every_stored_key_with_its_meaning(command, name, run):
    olds = document(f"results/{command}_{name}.json")
    news = json.loads(run(f"{command} instances/{name}.json --threads 1 --json"))
    assert type(news) is type(olds)
    for old, new in zip(olds, news, strict=True) if name == "capacities" else [(olds, news)]:
        same = {"instance", "n", "capacity", "sense", "user_cuts", "status", "items", "item_names"}
        assert_keeps(old, new, same)
        for key in ("lower", "upper", "gap"):
            assert new[key] == approx(old[key])
        for old_row, row in zip(old.get("rows", []), new.get("rows", []), strict=True):
            assert_keeps(old_row, row, {"name", "lower", "upper"})
            assert row["use"] == approx(old_row["use"])


@pytest.mark.parametrize("name", ["team", "minimise", "infeasible", "unfinished"])
def test_a_new_verdict_has_every_stored_key_and_value(name, run):
    old, instance = document(f"results/verify_{name}.json"), PROOFS[name]["instance"]
    new = json.loads(run(f"verify instances/{instance}.json proofs/{name}.proof --json"))
    assert_keeps(old, new, old.keys())


def test_a_new_rejection_has_every_stored_key(run):
    new = json.loads(run("verify instances/no_rows.json proofs/team.proof --json", status=1))
    assert_keeps(document("results/verify_invalid.json"), new, {"valid"})


def test_new_rows_of_cuts_with_a_search_have_every_stored_key(run):
    options = "--families sci,polygon --base bare --max-rounds 2 --search --json"
    news = json.loads(run(f"cuts instances/team.json {options}"))
    same = {"instance", "n", "capacity", "base", "family", "best", "proved", "search_status"}
    for old, new in zip(document("results/cuts_team.json"), news, strict=True):
        assert_keeps(old, new, same)
        assert new["bound"] >= old["best"]


@pytest.mark.parametrize("line", BATCHES)
def test_a_finished_batch_repeats_no_job(line, run):
    before = Path("batch.jsonl").read_bytes()
    run(f"batch {line} -j 1 -o batch.jsonl")
    assert Path("batch.jsonl").read_bytes() == before


def test_a_killed_batch_adds_only_the_missing_job(run):
    journal = Path("batch.jsonl")
    lines = journal.read_bytes().splitlines(keepends=True)
    (lost,) = [line for line in lines if json.loads(line)["file"] == "instances/flagged.txt"]
    kept = b"".join(line for line in lines if line != lost)
    journal.write_bytes(kept + lost[:60])
    run(f"batch {BATCHES[2]} -j 1 -o batch.jsonl")
    (added,) = journal.read_bytes().removeprefix(kept).splitlines()
    old, new = json.loads(lost), json.loads(added)
    assert_keeps(old, new, {"format", "job", "part", "parts", "file", "command", "lower", "items"})
    assert old["options"].items() <= new["options"].items()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", [*OPEN, "root"])
def test_a_checkpoint_resumes_to_the_optimum(name, threads, optimum):
    old = CHECKPOINTS[name]
    instance, fixed, rows = (
        instance_of(old),
        *(old["options"].get(k, ()) for k in ("fixed", "rows")),
    )
    best, result = optimum(instance, fixed, rows), resumed(name, threads=threads)
    assert_bounds(result, instance, best, fixed, rows)
    assert instance.value(result.x) == best and result.gap <= old["options"].get("gap", 0)
    assert result.status == "optimal" or (name, result.status) == ("gap", "converged")
    assert result.nodes >= old["nodes"] and result.user_cuts == old["user_cuts"]


@pytest.mark.parametrize("name", [*OPEN, "root"])
def test_a_run_with_no_time_has_all_the_stored_work_and_saves_it_again(name, optimum):
    old = CHECKPOINTS[name]
    best = optimum(instance_of(old), *(old["options"].get(k, ()) for k in ("fixed", "rows")))
    for _ in range(2):
        steps = []
        result = resumed(name, time_limit=0, threads=1, callback=steps.append)
        assert old["lower"] <= result.lower <= best <= result.upper <= old["upper"]
        assert result.nodes >= old["nodes"] and result.user_cuts == old["user_cuts"]
        if name != "root" and result.status == "time_limit":
            assert any(step.open_parts for step in steps)


@pytest.mark.parametrize("name", ENDED)
def test_a_finished_checkpoint_needs_no_more_work(name):
    old, result = CHECKPOINTS[name], resumed(name, time_limit=0)
    assert result.status == {"finished": "optimal", "infeasible": "infeasible"}[name]
    assert (result.lower, result.upper, result.nodes) == (old["lower"], old["upper"], old["nodes"])


def test_the_command_resumes_a_checkpoint(run):
    line = "solve instances/decimals.json --checkpoint checkpoints/decimals.saved --json"
    assert json.loads(run(f"{line} --time-limit 0"))["upper"] <= CHECKPOINTS["decimals"]["upper"]
    record = json.loads(run(line))
    assert record["lower"] == record["upper"] == OPTIMA["decimals"]
    assert record["nodes"] >= CHECKPOINTS["decimals"]["nodes"]


def test_a_checkpoint_takes_other_names_and_storage():
    old = CHECKPOINTS["dives"]
    first = instance_of(old)
    other = qb.Instance(plain(first.Q), first.weights, first.capacity, item_names=range(first.n))
    result = qb.solve(other, 0, checkpoint="checkpoints/dives.saved")
    assert old["lower"] <= result.lower <= result.upper <= old["upper"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("rows", {"rows": None}),
        ("fixed_and_cutoff", {"fixed": {0: 1}}),
        ("dives", {"fixed": {0: 0}}),
    ],
)
def test_a_checkpoint_of_another_search_is_refused_and_kept(name, changes):
    path = Path(f"checkpoints/{name}.saved")
    before = path.read_bytes()
    with pytest.raises(qb.InputError):
        resumed(name, **changes)
    with pytest.raises(qb.InputError):
        qb.solve(qb.read("instances/signed.json"), checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", PROOFS)
def test_a_proof_establishes_its_stored_bounds(name, optimum):
    old = PROOFS[name]
    instance, fixed = instance_of(old), dict(old["fixed"])
    verdict = qb.verify(instance, f"proofs/{name}.proof", fixed=fixed)
    ends = [float(end) if "inf" in end else Fraction(end) for end in (old["lower"], old["upper"])]
    assert [verdict.lower, verdict.upper] == ends
    assert [verdict.status, verdict.items] == [old["status"], old["items"]]
    assert verdict.steps == old["steps"]
    assert verdict.lower <= optimum(instance, fixed) <= verdict.upper


def test_the_proofs_have_every_kind_of_step():
    assert {letter for name in PROOFS for letter, _ in steps_of(name)} == ARRAYS.keys()


@pytest.mark.parametrize("name", DECIMAL_ROWS)
def test_a_proof_rests_on_its_decimal_row(name, optimum):
    for proof in (name, f"{name}_bound"):
        prices = [arrays[1:] for letter, arrays in steps_of(proof) if letter == "Y"]
        assert any(row and price for step in prices for row, price in zip(*step, strict=True))
    whole = qb.read(f"instances/{name}.json")
    loose = qb.Instance(
        whole.Q, whole.weights, whole.capacity, constraints=(whole.constraints.A, 0, 99)
    )
    assert optimum(loose) > optimum(whole)
    with pytest.raises(qb.verify.InvalidProofError):
        qb.verify(loose, f"proofs/{name}.proof")


@pytest.mark.parametrize("name", OPTIMA)
def test_a_pickled_instance_is_whole_and_works(name):
    instance, written = unpickled(f"instance_{name}"), document(f"instances/{name}.json")
    for each in (instance, pickle.loads(pickle.dumps(instance))):
        assert_holds(each, written, *written.get("capacities", [0]))
    assert_holds(instance.with_capacity(1000), written, 1000)
    best = qb.solve(instance)
    assert instance.fits(best.x) and instance.value(best.x) == OPTIMA[name]
    assert qb.verify(instance, f"proofs/{name}.proof").lower == OPTIMA[name]
    assert not instance.with_constraints((best.x, 0, best.x.sum() - 1)).fits(best.x)


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_has_every_field(name):
    loaded, old = unpickled(f"result_{name}"), RESULTS[name]
    for result in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert isinstance(result, qb.Result) and result.fixed == dict(old["further"])
        for field, value in old["fields"].items():
            assert plain(getattr(result, field)) == value, field
        assert [[s.seconds, s.lower, s.upper, s.stage] for s in result.history] == old["history"]
        for cut, fields in zip(result.cuts, old["cuts"], strict=True):
            assert {field: plain(getattr(cut, field)) for field in fields} == fields


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_starts_new_runs(name, optimum):
    old, record = unpickled(f"result_{name}"), RESULTS[name]
    instance, rows = instance_of(record), record["rows"]
    fixed, sign = dict(record["fixed"]), 1 if instance.sense == "max" else -1
    for method in ("auto", "sdp"):
        new = qb.bound(instance, method, fixed=fixed, rows=rows, warm_start=old, max_iterations=3)
        assert_bounds(new, instance, optimum(instance, fixed, rows), fixed, rows)
        assert old.x is None or sign * instance.value(new.x) >= sign * instance.value(old.x)
    elsewhere = qb.bound(instance, "rows", fixed={0: 0}, warm_start=old)
    assert_bounds(elsewhere, instance, optimum(instance, {0: 0}), {0: 0})
    assert qb.solve(instance, start=old).lower == optimum(instance)


def test_a_pickled_result_of_cwics_gives_its_convex_form(optimum):
    old, record = unpickled("result_cwics"), RESULTS["cwics"]
    instance = instance_of(record)
    problem, x = qb.convex_form(instance, old, binary=False)
    assert optimum(instance, record["fixed"]) <= problem.solve() + 1e-3
    assert all(x.value[item] == approx(value, abs=1e-4) for item, value in record["fixed"])


@pytest.mark.parametrize("name", NODES)
def test_a_pickled_node_has_every_field(name):
    loaded, old = unpickled(f"node_{name}"), NODES[name]
    for node in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert isinstance(node, qb.Node) and node.fixed == dict(old["further"])
        for field, value in old["fields"].items():
            assert plain(getattr(node, field)) == value, field


@pytest.mark.parametrize("name", NODES)
def test_a_pickled_node_makes_children(name, optimum):
    node, old = unpickled(f"node_{name}"), NODES[name]
    instance, item = instance_of(old), 2 if node.branch is None else node.branch
    row = [1] * instance.n, 6
    for value, more in ((0, []), (1, [row])):
        fixed, rows = dict(old["fixed"]) | {item: value}, old["rows"] + more
        child = node.child({item: value}, rows=more)
        assert_bounds(child, instance, optimum(instance, fixed, rows), fixed, rows)
        if child.x is not None:
            leaf = child.child(dict(enumerate(child.x.tolist())))
            assert leaf.lower == leaf.upper == instance.value(child.x)
    for item, value in old["fixed"]:
        assert node.child({item: 1 - value}).status == "infeasible"


@pytest.mark.parametrize("name", ["root_with_rows", "child_with_rows"])
def test_a_pickled_node_keeps_its_rows(name):
    node, instance = unpickled(f"node_{name}"), instance_of(NODES[name])
    for items in ([0, 1, 3, 4], [0, 1, 3, 11, 15]):  # each breaks one row
        assert instance.fits(np.isin(range(instance.n), items))
        assert node.child(dict.fromkeys(items, 1)).status == "infeasible"
