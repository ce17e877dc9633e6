"""Scenario settings, and reading them from TOML."""
