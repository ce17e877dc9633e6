"""What a worker does to its intents before the platform sees them."""
