"""The live page of `explore`: its files, and what it shows."""
