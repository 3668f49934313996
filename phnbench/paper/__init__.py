"""The figures and claims of Ratnam's paper, measured through the public API."""
