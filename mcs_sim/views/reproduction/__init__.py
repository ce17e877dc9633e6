"""The reproduction's figures, LaTeX tables and report."""
