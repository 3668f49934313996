"""Phase-noise files as engineers save them: from text to cells, to tables, to traces."""
