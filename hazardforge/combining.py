"""Models made of models, and how two models are related."""

from collections.abc import Sequence

from hazardforge.catalog import as_model
from hazardforge.errors import ModelError
from hazardforge.model import Formula, Model
from hazardforge.symbolic import systems
from hazardforge.symbolic.equivalence import Equivalence, relate

# Wherever a model is wanted here, a catalog name or a formula will do.
Part = Model | str


def series(*models: Part, shared: Sequence[str] = ()) -> Model:
    """Return the system that fails with its first part.

    A parameter name that several parts use gets each part's number, unless it is `shared`.
    """
    return Model._declared_as(systems.series(_parts(models, shared)))


def parallel(*models: Part, shared: Sequence[str] = ()) -> Model:
    """Return the system that fails with its last part."""
    return Model._declared_as(systems.parallel(_parts(models, shared)))


def k_out_of_n(k: int, n: int, *models: Part, shared: Sequence[str] = ()) -> Model:
    """Return the system that works while k of its n units do: n like units, or n models."""
    return Model._declared_as(systems.k_out_of_n(k, n, _parts(models, shared, fewest=1)))


def mixture(
    *models: Part, weights: Sequence[Formula] | None = None, shared: Sequence[str] = ()
) -> Model:
    """Return a mixed population. Without `weights`, the shares are parameters."""
    return Model._declared_as(systems.mixture(_parts(models, shared), weights))


def piecewise(
    *models: Part, changes: Sequence[Formula] | None = None, shared: Sequence[str] = ()
) -> Model:
    """Return the hazards joined at change points. Without `changes`, those are parameters."""
    if isinstance(changes, str | int | float):
        changes = [changes]
    return Model._declared_as(systems.piecewise(_parts(models, shared), changes))


def equivalent(first: Part, second: Part) -> Equivalence:
    """Return a result that is true if the models are one family, with the map between them."""
    return relate(as_model(first)._lifetime, as_model(second)._lifetime)


def _parts(models: Sequence[Part], shared: Sequence[str], fewest: int = 2) -> systems.Parts:
    if len(models) == 1 and isinstance(models[0], list | tuple):
        models = models[0]
    if len(models) < fewest:
        raise ModelError(f"give {fewest} or more models, not {len(models)}.")
    return systems.Parts.of([as_model(model)._lifetime for model in models], shared)
