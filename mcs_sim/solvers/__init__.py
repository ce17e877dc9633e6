"""Best responses and the games built on them."""
