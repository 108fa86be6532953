"""Genetic tuning of any estimator."""
