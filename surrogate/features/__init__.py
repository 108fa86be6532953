"""Filling, lagging and selecting inputs."""
