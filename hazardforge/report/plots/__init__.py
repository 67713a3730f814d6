"""Matplotlib plots. Nothing imports this package until a plot is asked for."""
