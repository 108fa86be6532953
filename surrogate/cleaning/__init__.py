"""Removing outlying rows, alone or inside a pipeline."""
