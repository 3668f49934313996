"""From tables to files: figures, exports and the HTML page."""
