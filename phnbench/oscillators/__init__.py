"""Oscillator models."""
