"""Measurements of speed, memory and quality, each beside a peer or a baseline. Run ``python -m benchmarks``."""
