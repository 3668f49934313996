"""Each kind of ranking, with its column, its words, its tables and the figures that it shows."""
