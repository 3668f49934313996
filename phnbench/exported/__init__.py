"""The folder that `export` writes: its record, its earlier format, and which scheme takes which of its frames."""
