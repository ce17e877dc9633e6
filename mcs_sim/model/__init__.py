"""The market as immutable arrays; quality, welfare and risk as pure functions."""
