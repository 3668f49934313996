"""The Python equivalent of each command."""
