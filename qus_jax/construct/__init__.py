"""Circuits that are built rather than searched for: oracles and approximations."""
