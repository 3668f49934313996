"""IQ recordings, read in pieces. `reader.py` opens one."""
