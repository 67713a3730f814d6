"""Generating NumPy kernels for a log-likelihood and its derivatives."""
