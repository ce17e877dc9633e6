"""Finding, digesting, shipping and running users' code: policies, models and metrics alike."""
