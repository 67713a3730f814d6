"""Start values, the optimiser, and the status of a fit."""
