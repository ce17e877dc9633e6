"""Building a market from a generator, tables or a trace."""
