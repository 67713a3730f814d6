"""Evaluating a SymPy expression to a known accuracy."""
