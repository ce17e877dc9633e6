"""SimPy processes: clock, workers, network and platform."""
