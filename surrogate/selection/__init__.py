"""Choosing a cleaner, inputs and a tuned family, and saying how good the result is."""
