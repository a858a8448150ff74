"""Carrying out a case: `run` picks the kind of run, and `setup` holds what all kinds share."""
