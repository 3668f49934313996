"""The interfaces, the values that they pass, and one batch through the link."""
