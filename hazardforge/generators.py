"""The generators by which the literature makes new models from old."""


class Generators:
    """Operations on any model."""
