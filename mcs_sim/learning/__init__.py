"""Recruiting as a learning problem: the Gymnasium environment, and training GDRL."""
