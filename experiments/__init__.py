"""Experiments, one binary each. They are not part of the wheel."""
