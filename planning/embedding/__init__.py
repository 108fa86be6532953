"""Fitted regressors as constraints of a Pyomo model."""
