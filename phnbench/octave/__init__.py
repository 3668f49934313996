"""Receivers that are MATLAB files, run in Octave."""
