"""Setpoint advice: what a move does, how sure that is, and which move is best."""
