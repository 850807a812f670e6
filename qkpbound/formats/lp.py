"""The LP format of CPLEX, Gurobi and others, read by HiGHS."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qkpbound.errors import FormatError
from qkpbound.formats.highs import read_model
from qkpbound.formats.model import as_knapsack
from qkpbound.formats.numerals import spelled, spelled_all
from qkpbound.formats.pairs import count_pairs, later_pairs, repeats, repeats_note
from qkpbound.formats.source import Found, Source, log, quoted
from qkpbound.instance import Instance
from qkpbound.support.types import Floats

OPENING = re.compile(r"^[ \t]*(?:max|min)(?:imi[sz]e|imum)?(?=\s|$)", re.I | re.M)
LATER_SECTION = re.compile(
    r"^[ \t]*(?:subject\s+to|such\s+that|s\.?t\.?|bounds|binar(?:y|ies))(?=\s|$)", re.I | re.M
)
_KEYWORD = re.compile(
    r"(max|min)(imi[sz]e|imum)?|subject|such|s\.?t\.?|bounds?|bin(ary|aries)?|gen(erals?)?"
    r"|integers?|semis?|sos|end|free|inf(inity)?",
    re.IGNORECASE,
)
_PLAIN = r"[^\s+\-*^<>=:\[\]]"
# The first group is what to leave alone: a two-word keyword or a number.
_TOKEN = re.compile(
    r"(subject\s+to|such\s+that|semi-continuous|S[12]\s*::|[\d.]+(?:e[-+]?\d+)?)"
    rf"|(?![/,]){_PLAIN}+(?:\[[^\s\[\]*^]+\]{_PLAIN}*)*",
    re.IGNORECASE,
)
_TITLE = re.compile(r"^\\[ \t*]*(?:Problem name:|Model:?)[ \t]*(\S.*)", re.I | re.M)
_COUNTING = "a product counts once, as written, and [ ... ] / 2 halves it"
# Solvers limit lines to 255 or more characters, and names likewise.
_LINE = 100
_LONGEST_NAME = 100


def parse(source: Source) -> Found:
    """Read a model with binary variables and one linear row."""
    text, names = _with_safe_names(_without_remarks(source.text))
    try:
        model = read_model(text, ".lp")
    except FormatError as error:
        raise FormatError(re.sub(r"\bv(\d+)_", lambda x: names[int(x[1])], str(error))) from None
    model.names = [names[int(x[1:-1])] if x.endswith("_") else x for x in model.names or []]
    products = np.array(re.findall(r"v(\d+)_\s*\*\s*v(\d+)_", text), dtype=np.int64).reshape(-1, 2)
    repeated, _ = repeats(len(names), (products[:, 0], products[:, 1]))
    if len(repeated) and source.options.repeated_pairs == "once":
        raise FormatError("an LP file's terms always add up, so --repeated-pairs cannot be once")
    title = _TITLE.search(source.text, 0, 10_000)
    name = title[1].strip() if title else source.stem
    return as_knapsack(model, name, _COUNTING + repeats_note(len(repeated), "sum"))


def _without_remarks(text: str) -> str:
    """Drop comments and any title above the objective, keeping the lines' numbers."""
    text = re.sub(r"\\.*", "", text)
    opening = OPENING.search(text)
    if opening is None:
        raise FormatError("there is no line that begins with Maximize or Minimize")
    return "\n" * text.count("\n", 0, opening.start()) + text[opening.start() :]


def _with_safe_names(text: str) -> tuple[str, list[str]]:
    """Call the names v0_, v1_ and so on, since HiGHS refuses common ones such as x[1]."""
    numbers: dict[str, int] = {}

    def renamed(token: re.Match[str]) -> str:
        word = token[0]
        if token[1] or (word not in numbers and _KEYWORD.fullmatch(word)):
            return word
        return f" v{numbers.setdefault(word, len(numbers))}_"

    return _TOKEN.sub(renamed, text), list(numbers)


def render(instance: Instance, capacities: Sequence[float]) -> Iterator[str]:
    """Write every variable in the objective, so that readers keep their order."""
    names = _written_names(instance)
    yield f"\\ Problem name: {' '.join(instance.name.split())}\n"
    yield "Maximize\n obj:\n" if instance.sense == "max" else "Minimize\n obj:\n"
    yield from _wrapped(_terms(instance.Q.diagonal(), names))
    if count_pairs(instance.Q):
        yield " + [\n"
        for item, partners, profits in later_pairs(instance.Q):
            yield from _wrapped(
                _terms(2 * profits, (f"{names[item]} * {names[j]}" for j in partners))
            )
        yield " ] / 2\n"
    if instance.constant:
        yield from _wrapped(_terms(np.array([instance.constant]), [""]))
    yield "Subject To\n knapsack:\n"
    yield from _wrapped(_terms(instance.weights, names))
    yield f" <= {spelled(capacities[0])}\nBinaries\n"
    yield from _wrapped(names)
    yield "End\n"


def _terms(coefficients: Floats, variables: Iterable[str]) -> Iterator[str]:
    for number, variable in zip(spelled_all(coefficients), variables, strict=True):
        yield f"- {number[1:]} {variable}" if number[0] == "-" else f"+ {number} {variable}"


def _wrapped(terms: Iterable[str]) -> Iterator[str]:
    line = ""
    for term in terms:
        if line and len(line) + len(term) >= _LINE:
            yield line + "\n"
            line = ""
        line += " " + term
    if line:
        yield line + "\n"


def _written_names(instance: Instance) -> list[str]:
    if instance.item_names is None:
        return [f"x{item}" for item in range(instance.n)]
    written: dict[str, str] = {}
    for item, name in enumerate(instance.item_names):
        safe = re.sub(r"[^\w.,()#$%&@]", "_", name)[:_LONGEST_NAME]
        if not re.match(r"[^\W\d]", safe) or _KEYWORD.fullmatch(safe):
            safe = f"x_{safe}"
        while safe in written:
            safe += f"_{item}"
        written[safe] = name
    if changed := [(name, safe) for safe, name in written.items() if name != safe]:
        log.warning(
            "%d item name(s) are not valid in the lp format and are changed, such as %s to %s",
            len(changed),
            *map(quoted, changed[0]),
        )
    return list(written)
