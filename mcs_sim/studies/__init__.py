"""Many runs: comparisons, sweeps, the privacy study and the reproduction."""
