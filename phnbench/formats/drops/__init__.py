"""Channel drops in NumPy's and MATLAB's files."""
