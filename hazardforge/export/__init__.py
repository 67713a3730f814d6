"""Writing a model and the solver into one module that needs only NumPy and SciPy."""
