"""Signal processing on plain arrays. It knows no link."""
