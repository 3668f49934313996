"""A smoother that a chip can afford: a fixed number of rounds, two FFTs in each, and no solver."""
