"""What drives a simulation: a whole run, a script that steps it, or its first plan alone."""
