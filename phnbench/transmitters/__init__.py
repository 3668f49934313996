"""Frames that schemes can share."""
