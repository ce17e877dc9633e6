"""Vehicle traces: from rows of trips or GPS points to a report or a market."""
