"""`compose(seed)`: a valid model, put together and typed as an author would."""

import math
from random import Random

from tests.composed.baselines import BASELINES
from tests.composed.case import KEYWORDS, Case
from tests.composed.generators import CURES, GENERATORS, apply
from tests.composed.parts import Draw
from tests.composed.writing import multiplied_out, names_in

MOST_PARAMETERS = 5
LONGEST_TEXT = 200  # about two printed lines
_UNITS = (1e-3, 0.1, 1.0, 1.0, 1.0, 1.0, 10.0, 100.0, 1e3, 1e4, 1e6)
_HEAVIEST_INDEX = 0.4
_MARGIN = 0.25  # between the tail's index and the order of a moment


def compose(seed):
    """Return the `Case` of a seed."""
    random = Random(seed)
    # Forms take turns, shifted so that every tenth seed is not always of one form.
    form = list(KEYWORDS)[(seed + seed // 10) % 5]
    # Fixed before the attempts, which would otherwise favour the simplest models.
    depth = random.choices((0, 1, 2), (2.5, 4.5, 1))[0]
    while not (case := _attempt(seed, random, form, depth)):
        pass
    return case


def _attempt(seed, random, form, depth):
    d = Draw(random, random.choice(_UNITS))
    variable = d.one_of("t", "x")
    (baseline,) = random.choices(list(BASELINES), list(BASELINES.values()))
    law = baseline(d, variable)
    layers = random.sample(GENERATORS, depth)
    if law.cure != "0" or "F" not in law.texts:
        if layers:
            return None
    elif law.support[1] == "inf" and depth < 2 and d.chance(0.08):
        layers.append(d.one_of(*CURES))
    for generator in layers:
        law = apply(generator, d, law)
    texts = dict(law.texts)
    if "f" in texts and d.chance(0.35):
        texts["f"] = multiplied_out(texts["f"])

    names = {parameter.name for parameter in d.parameters}
    forms = [
        f for f, text in texts.items() if len(text) <= LONGEST_TEXT and names <= names_in(text)
    ]
    if law.cure != "0" and "f" in forms:  # a declared density has to integrate to 1
        forms.remove("f")
    if form not in forms or len(names) > MOST_PARAMETERS or not _is_clear(law):
        return None
    unit = d.unit if d.uses_unit else 1.0
    recipe = " of ".join(part.__name__ for part in (*reversed(layers), baseline))
    return Case(
        name=seed,
        recipe=f"{form}: {recipe.replace('_', '-')}, unit {unit:g}",
        texts=texts,
        form=form,
        other_forms=tuple(random.sample([f for f in forms if f != form], len(forms) - 1)),
        variable=variable,
        domains={p.name: p.domain for p in d.parameters if p.domain},
        values={p.name: p.value for p in d.parameters},
        remote_values=tuple({p.name: d.one_of(*p.remote) for p in d.parameters} for _ in range(3)),
        support=law.support,
        stated_in=_forms_with_support(d, law, bool(layers)),
        cure=law.cure,
        tail=law.tail,
        kinks=law.kinks,
        period=law.period,
        unit=unit,
    )


def _is_clear(law):
    """Whether the existence of each moment that is asked for is plain."""
    index = law.tail.index
    if isinstance(index, int):
        return True
    near = any(abs(index - order) < _MARGIN for order in (1, 2))
    return not (near or index < _HEAVIEST_INDEX or math.isnan(law.tail.rate))


def _forms_with_support(d, law, is_generated):
    if law.support == ("0", "inf"):
        return ()
    # Before a smooth start a generator can give F other zeros, and h and f never show the start.
    if d.chance(0.2) or (law.has_smooth_start and is_generated):
        return tuple(KEYWORDS)
    return ("h", "f") if law.has_smooth_start else ()
