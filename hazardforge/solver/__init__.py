"""The search for a maximum. It needs only NumPy and SciPy, so exported fitters carry it."""
