"""What `hazardforge derive` shows: each quantity of a model, as it arrives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from queue import SimpleQueue
from threading import Thread
from typing import Any

import sympy as sp

from hazardforge.catalog import model as catalog_model
from hazardforge.data.files import catalog_files
from hazardforge.errors import DerivationError, ParameterError, suggestion
from hazardforge.formula.declaration import Kind
from hazardforge.formula.printing import latex, readable
from hazardforge.model import Model
from hazardforge.numeric.evaluable import ArgMax
from hazardforge.report.text import latex_comment
from hazardforge.symbolic.equivalence import relate
from hazardforge.symbolic.lifetime import generic
from hazardforge.symbolic.samples import Sample

_LONG = 6  # operations


@dataclass(frozen=True)
class Line:
    """One formula: its JSON key, and its left side as text and as LaTeX."""

    key: str
    left: str
    latex_left: str
    expr: sp.Expr
    suffix: str = ""
    brief: sp.Expr | None = None  # the same, written in quantities that other lines give

    @property
    def shown(self) -> sp.Expr:
        return self.expr if self.brief is None else self.brief

    @property
    def form(self) -> str:
        """The form away from special values. A sum over the sample is closed."""
        expr = generic(self.expr)
        if expr.has(ArgMax):
            return "numerical"
        if any(total.limits[0][2] is sp.oo for total in expr.atoms(sp.Sum)):
            return "series"
        return "integral" if expr.has(sp.Integral) else "closed"


@dataclass(frozen=True)
class Section:
    """The answer to one `--what`: formulas, sentences, and further JSON."""

    title: str = ""
    lines: Sequence[Line] = ()
    sentences: Sequence[str] = ()
    details: dict[str, Any] = field(default_factory=dict)

    def as_text(self) -> list[str]:
        labels = {"closed": ""}
        formulas = [
            f"  {line.left} = {readable(line.shown)}{line.suffix}"
            + labels.get(line.form, f"   [{line.form}]")
            for line in self.lines
        ]
        body = [*formulas, *(f"  {sentence}" for sentence in self.sentences)]
        return ["", f"{self.title}:", *body, ""] if self.title else body

    def as_latex(self) -> list[str]:
        comments = map(latex_comment, filter(None, [self.title, *self.sentences]))
        return [
            *comments,
            *(
                rf"\[ {line.latex_left} = {latex(line.shown)}{line.suffix} \]"
                for line in self.lines
            ),
        ]

    def add_to(self, document: dict[str, Any]) -> None:
        for line in self.lines:
            group = document.setdefault(
                "numerical" if line.form == "numerical" else "quantities", {}
            )
            group[line.key] = {"expr": str(line.expr), "latex": latex(line.expr), "form": line.form}
        document |= self.details


def sections(model: Model, wanted: Sequence[str], sample: str) -> Iterator[Section]:
    """Yield the five functions at once, and then the others in the order in which they finish."""
    Sample(model._lifetime, sample)
    builders = _builders(model, sample)
    for name in wanted:
        if name not in builders:
            near = suggestion(name, list(builders))
            raise ParameterError(
                f"cannot derive {name!r}.{near} Choose from: {', '.join(builders)}."
            )
    names = list(dict.fromkeys(wanted or builders))
    return _as_they_finish(model, {name: builders[name] for name in names})


def _as_they_finish(model: Model, builders: dict[str, Callable[[], Section]]) -> Iterator[Section]:
    results: SimpleQueue[Section | BaseException] = SimpleQueue()

    def work(name: str) -> None:
        try:
            results.put(_abbreviated(builders[name](), model))
        except DerivationError as error:
            results.put(Section(sentences=[f"{name}: not derived: {error}"], details={name: None}))
        except BaseException as error:
            results.put(error)

    slow = [name for name in builders if name not in set(Kind)]
    yield from (builders[name]() for name in builders if name not in slow)
    for name in slow:
        Thread(target=work, args=[name], daemon=True).start()
    for _ in slow:
        if isinstance(result := results.get(), BaseException):
            raise result
        yield result


def _abbreviated(section: Section, model: Model) -> Section:
    """Write h(...), R(...) and f(...) for long formulas that recur inside sums and integrals."""
    lifetime, lines = model._lifetime, []
    for line in section.lines:
        brief = line.expr
        places = line.expr.atoms(sp.Indexed) | {
            v for i in line.expr.atoms(sp.Integral) for v in i.variables
        }
        for kind, place in product(
            (Kind.DENSITY, Kind.HAZARD, Kind.RELIABILITY), sorted(places, key=str)
        ):
            formula = lifetime.formulas[kind].xreplace({lifetime.space.time: place})
            if (
                sp.count_ops(formula) > _LONG
                and formula.has(place)
                and kind.letter not in model.params
            ):
                brief = _named(brief, formula, sp.Function(kind.letter)(place))
        lines.append(replace(line, brief=brief))
    return replace(section, lines=lines)


def _named(expr: sp.Expr, formula: sp.Expr, name: sp.Expr) -> sp.Expr:
    factors = set(sp.Mul.make_args(formula))
    return expr.replace(
        lambda part: part == formula or (part.is_Mul and factors <= set(part.args)),
        lambda part: name * sp.Mul(*(f for f in sp.Mul.make_args(part) if f not in factors)),
    )


def _builders(model: Model, sample: str) -> dict[str, Callable[[], Section]]:
    space = model._lifetime.space
    t, r, p, s, age = space.time.name, *map(space.unused_name, ("rjk", "pq", "sz", ["age"]))
    t1, t2 = (space.unused_name([t + n]) for n in "12")

    def formula(name: str, head: str, *arguments: str) -> Callable[[], Section]:
        def build() -> Section:
            value = getattr(model, name)
            symbols = ", ".join(latex(sp.Symbol(argument)) for argument in arguments)
            typeset = head if len(head) == 1 else rf"\text{{{head}}}"
            left = (
                (f"{head}({', '.join(arguments)})", f"{typeset}({symbols})")
                if arguments
                else (head, typeset)
            )
            return Section(
                lines=[Line(name, *left, value if isinstance(value, sp.Basic) else value())]
            )

        return build

    numbers = ("mean", "variance", "cv", "skewness", "kurtosis", "median", "mode")
    functions = {
        "moment": ("moment", r),
        "quantile": ("quantile", p),
        "mgf": ("mgf", s),
        "cf": ("cf", s),
        "mean_residual_life": ("mean residual life", t),
        "average_failure_rate": ("average failure rate", t1, t2),
        "conditional_reliability": ("conditional reliability", t, age),
    }
    return {
        **{str(kind): formula(str(kind), kind.letter, t) for kind in Kind},
        **{name: formula(name, name) for name in numbers},
        **{name: formula(name, *left) for name, left in functions.items()},
        "support": lambda: _support(model),
        "shape": lambda: _shape(model),
        "score": lambda: _score(model, sample),
        "mle": lambda: _estimators(model, sample),
        "information": lambda: _information(model, sample),
        "known": lambda: _known(model),
    }


def _support(model: Model) -> Section:
    (start, end), fraction = model.support, model.never_failing
    sentences = [f"support: {readable(start)} < {model.variable} < {readable(end)}"]
    if fraction != 0:
        sentences.append(f"fraction that never fails = {readable(fraction)}")
    return Section(
        sentences=sentences,
        details={"support": [str(start), str(end)], "never_failing": str(fraction)},
    )


def _shape(model: Model) -> Section:
    shape = model.shape()

    def text(value: sp.Basic | None) -> str | None:
        return None if value is None else str(value)

    regions = [
        {
            "kind": r.kind,
            "condition": text(r.condition),
            "proved": r.proved,
            "curvature": r.curvature or None,
        }
        | {"turning_point": text(r.turning_point), "example": r.example or None}
        for r in shape.regions
    ]
    limits = {name: text(getattr(shape, name)) for name in ("at_start", "at_end", "memoryless")}
    return Section(
        "Shape of the hazard",
        sentences=repr(shape).splitlines(),
        details={"shape": {"regions": regions} | limits},
    )


def _regular(model: Model) -> list[str]:
    return [symbol.name for symbol in model._theory().regular()]


def _name(name: str) -> str:
    return latex(sp.Symbol(name))


def _score(model: Model, sample: str) -> Section:
    lines = [Line("log_likelihood", "log L", r"\log L", model.log_likelihood(sample))]
    lines += [
        Line(
            f"score({name})",
            f"d log L/d {name}",
            rf"\frac{{\partial \log L}}{{\partial {_name(name)}}}",
            value,
            " = 0",
        )
        for name, value in model.score(sample).items()
    ]
    about = Sample(model._lifetime, sample).description
    return Section(f"Score equations for {about}", lines, details={"sample": about})


def _estimators(model: Model, sample: str) -> Section:
    found, free = model.mle(sample), _regular(model)
    lines = [
        Line(f"mle({name})", name, rf"\widehat{{{_name(name)}}}", value)
        for name, value in found.items()
    ]
    unsolved = ", ".join(name for name in free if name not in found)
    known = ", ".join(name for name in model.params if name not in free)
    sentences = [f"no closed form found for {unsolved}"] * bool(unsolved) + [
        f"with {known} known"
    ] * bool(known)
    return Section("Maximum-likelihood estimators", lines, sentences)


def _information(model: Model, sample: str) -> Section:
    lines = []
    for key, letter, expected in (("information", "J", False), ("expected_information", "I", True)):
        matrix = model.information(sample, expected)
        names = _regular(model) if expected else list(model.params)
        lines += [
            Line(
                f"{key}({a}, {b})",
                f"{letter}({a}, {b})",
                rf"{letter}_{{{_name(a)},{_name(b)}}}",
                matrix[i, j],
            )
            for i, a in enumerate(names)
            for j, b in enumerate(names)
            if i <= j
        ]
    if model.redundant or (
        len(names) > 1 and matrix.has(sp.Integral, sp.Sum) and not matrix.is_diagonal()
    ):
        sentences = [
            "I is singular"
            if model.redundant
            else "the asymptotic variances are the diagonal of the inverse of I"
        ]
        return Section("Observed (J) and expected (I) information", lines, sentences)
    lines += [
        Line(
            f"asymptotic_variance({name})",
            f"asymptotic variance of {name}",
            rf"\operatorname{{avar}}({_name(name)})",
            value,
        )
        for name, value in model.asymptotic_variances(sample).items()
    ]
    return Section("Observed (J) and expected (I) information", lines)


def _known(model: Model) -> Section:
    wording = {
        "same": "the same family as",
        "contains": "contains",
        "special case": "a special case of",
    }
    sentences, entries = [], []
    for name in (name for name in catalog_files("models", ".toml") if name != model.name):
        found = relate(model._lifetime, catalog_model(name)._lifetime, try_numbers=False)
        if found.relation in wording:
            values = found.inverse if found.map is None else found.map
            sentences.append(
                f"{wording[found.relation]} {name}{repr(found).removeprefix(found.relation)}"
            )
            entries.append(
                {
                    "name": name,
                    "relation": found.relation,
                    "map": {k: str(v) for k, v in (values or {}).items()},
                }
            )
    return Section(
        "In the catalog", sentences=sentences or ["no match found"], details={"catalog": entries}
    )
