"""Any registered plugin, by its kind."""

from functools import cache
from typing import Any

from phnbench.discovery.registry import KNOWN, Registry
from phnbench.discovery.structure import Reader
from phnbench.errors import InputError, located
from phnbench.link.scheme import ROLES
from phnbench.text import canonical, choose, unknown

_installed = cache(Registry)


def make(kind: str, role: str | None = None, /, **keys: Any) -> Any:
    """Return a frame, receiver, scheme or other plugin with some of its keys: `make("ptrs", time_density=2)`.

    The kind may be any that is installed, or that a run was given with `plugins`. `role` is needed only where two share
    it: "scheme", "transmitter", "compensator", "channel", "oscillator" or "impairment".
    """
    roles = [choose("role", role, ROLES)] if role else list(ROLES)
    if not any((role, canonical(kind)) in KNOWN for role in roles):
        _installed()
    found = [role for role in roles if (role, canonical(kind)) in KNOWN]
    if not found:
        raise InputError(
            unknown(f"{role or 'plugin'} kind", kind, [e.kind for e in _installed().entries if e.role in roles])
        )
    if len(found) > 1:
        raise InputError(f"{kind!r} is a {' and a '.join(found)}; say which, as in make({kind!r}, {found[-1]!r})")
    with located(source=kind):
        return Reader(_installed()).read(keys | {"kind": KNOWN[found[0], canonical(kind)]}, ROLES[found[0]])
