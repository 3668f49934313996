"""Phase-noise files as engineers save them: from bytes to lines, to tables, to traces."""
