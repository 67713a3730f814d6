"""Deriving the formulas of a model, each checked by an independent route."""
