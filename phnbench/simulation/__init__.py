"""Schemes on the chain: choosing, planning, probing, and one batch with its counts."""
