"""Showing results. Views read records and never simulate."""
