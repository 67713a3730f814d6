"""What each kind of result can show of itself. The drawing is in `report`, loaded on first use."""


class ModelViews:
    """The plots and the notebook display of a model."""


class DistributionViews:
    """The plots of a frozen distribution."""


class DataViews:
    """The plots of life data."""


class FitViews:
    """The plots and the notebook display of a fit."""


class ComparisonViews:
    """The plot and the notebook display of a comparison."""
