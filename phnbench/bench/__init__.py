"""From a scenario to counts, and from counts to tables."""
