"""Conformance checks for plugins, for pytest and for a direct call alike. These names are public."""

from phnbench.testing.checking import assert_conforms, check
from phnbench.testing.sheet import Check

__all__ = ["Check", "assert_conforms", "check"]
