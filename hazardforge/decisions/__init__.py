"""From a model to a decision: replacement, forecasts of failures, and availability."""
