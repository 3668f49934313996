"""Which code and data made a count."""
