"""Speed and quality, each measured as a ratio within one run."""
