"""Filling, lagging and selecting inputs, and scaling a target."""
