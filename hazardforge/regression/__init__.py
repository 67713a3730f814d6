"""Covariates: models whose parameters differ from row to row, fitted by the same search."""
