"""The kernel: a weighted sum over rows of one term, with its gradient and Hessian."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from hazardforge.codegen.jets import Jets, helper_sources
from hazardforge.codegen.program import Level
from hazardforge.codegen.runtime import load

Floats = NDArray[np.float64]

# A block's temporaries then fit in the second-level cache.
BLOCK_ROWS = 8192


class Kernel:
    """Generated code for one kind of row."""

    def __init__(
        self,
        term: sp.Expr,
        variables: Sequence[sp.Symbol],
        constants: Sequence[sp.Symbol],
        columns: Sequence[sp.Symbol],
    ) -> None:
        self.source = _source(Jets(variables, constants, columns), term)
        functions = load(self.source)
        self._prepare, self._evaluate = functions["prepare"], functions["evaluate"]

    def bind(
        self, columns: Sequence[Floats], weights: Floats | None
    ) -> Callable[..., tuple[Any, ...]]:
        """Compute the terms of the data alone, and return the sum as a function of parameters.

        That function takes columns (points, 1) and returns components in the order of `jet_keys`.
        """
        size = len(columns[0])
        ones = np.ones(min(size, BLOCK_ROWS))
        blocks, sums = [], []
        for start in range(0, size, BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            block_weights = ones[: size - start] if weights is None else weights[rows]
            block, totals = self._prepare(block_weights, *(column[rows] for column in columns))
            blocks.append(block)
            sums.append(totals)
        data_sums = tuple(np.sum(sums, axis=0))
        return lambda *parameters: self._evaluate(blocks, data_sums, *parameters)


def _source(jets: Jets, term: sp.Expr) -> str:
    program = jets.program
    outputs = [program.split(output) for output in jets.outputs(term)]
    factors = list(dict.fromkeys(factor for output in outputs for factor in output))
    totals = {
        factor: program.argument(f"s{i}", Level.PARAMETERS) for i, factor in enumerate(factors)
    }
    in_rows = sorted((f for f in factors if program.level(f) == Level.ROWS), key=sp.count_ops)
    in_data = [factor for factor in factors if factor not in in_rows]
    summands = {factor: _summand(jets, factor) for factor in (*in_rows, *in_data)}
    results = [
        " + ".join(
            f"{totals[factor]}"
            if coefficient == 1
            else f"{program.name(coefficient)} * {totals[factor]}"
            for factor, coefficient in output.items()
            if coefficient != 0
        )
        or "0.0"
        for output in outputs
    ]
    statements = program.statements
    loop = [
        *statements[Level.ROWS],
        *(f"{totals[f]} = {totals[f]} + {summands[f]} @ w" for f in in_rows),
    ]
    used = set(re.findall(r"\w+", " ".join(loop)))
    data = [*jets.data_names, *(line.split(" = ")[0] for line in statements[Level.DATA])]
    kept = "".join(f"{name}, " for name in data if name in used)
    sums = "".join("w.sum(), " if f == 1 else f"{summands[f]} @ w, " for f in in_data)
    prepare = [*statements[Level.DATA], f"return (w[:, None], {kept}), ({sums})"]
    evaluate = [
        f"({''.join(f'{totals[factor]}, ' for factor in in_data)}) = data_sums",
        *statements[Level.PARAMETERS],
        *(f"{totals[factor]} = 0.0" for factor in in_rows),
        *([f"for (w, {kept}) in blocks:", *(f"    {line}" for line in loop)] if in_rows else []),
        "return (",
        *(f"    {result}," for result in results),
        ")",
    ]
    return "\n".join(
        [
            *helper_sources(jets),
            *statements[Level.CONSTANT],
            "\n    ".join([f"def prepare(w, {', '.join(jets.data_names)}):", *prepare]),
            "\n    ".join(
                [f"def evaluate(blocks, data_sums, {', '.join(jets.parameter_names)}):", *evaluate]
            ),
        ]
    )


def _summand(jets: Jets, factor: sp.Expr) -> str:
    """Multiply one factor at a time, so that products share their leading parts."""
    program, product = jets.program, sp.S.One
    powers = factor.as_powers_dict()
    for base in sorted(factor.free_symbols, key=lambda symbol: -int(symbol.name[1:])):
        exponent = int(powers[base])
        for _ in range(abs(exponent)):
            product = program.bind(product * (base if exponent > 0 else 1 / base))
    return program.name(product)
