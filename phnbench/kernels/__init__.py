"""Compiled loops on plain arrays. Each has its counterpart in NumPy in the tests."""
