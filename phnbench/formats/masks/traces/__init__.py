"""From tables of numbers to a trace: its columns, units and carrier."""
