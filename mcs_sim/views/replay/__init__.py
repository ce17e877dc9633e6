"""Replaying a run's record: in the terminal, in a browser, in figures and in notebooks."""
