"""The log, the figures taken from it, the run folder and its checker."""
