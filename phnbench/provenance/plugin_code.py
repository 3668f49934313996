"""Makes another process run the same plugins as this one, or refuse."""

import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

from phnbench.discovery.sources import Source, closure, is_framework, portable, provide, source_of
from phnbench.discovery.watching import is_installed
from phnbench.errors import RunError
from phnbench.provenance.fingerprint import library_versions
from phnbench.provenance.running_code import is_as_imported, plain_globals
from phnbench.store.parts import digest


class PluginCode(NamedTuple):
    """What another process needs to run the same plugins.

    Attributes:
        sources: The modules that are not installed, which it is sent.
        installed: The digests of those that are, which it must have too.
        libraries: The versions of the libraries that they import.
        data: The plain values in all of them, which a script may have assigned.
    """

    sources: dict[str, Source]
    installed: dict[str, str]
    libraries: dict[str, str]
    data: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, modules: Iterable[str]) -> "PluginCode":
        found = closure(name for name in modules if not is_framework(name))
        installed = {name: digest(source.text) for name, source in found.items() if is_installed(source.path)}
        data = {name: plain_globals(name) for name in found}
        return cls(portable(found), installed, library_versions(found), data)

    def adopt(self) -> None:
        """Make this process run these plugins, or raise RunError if it has others under their names."""
        provide(self.sources)
        for name, wanted in self.installed.items():
            source = source_of(name)
            if not (source and is_as_imported(name, source) and digest(source.text) == wanted):
                raise RunError(
                    f"a worker has other code for the plugin module {name}, or lacks it. Install the same version on "
                    "all machines, and restart the workers"
                )
        installed = library_versions(closure([*self.sources, *self.installed]))
        for name, wanted in self.libraries.items():
            if installed.get(name) != wanted:
                raise RunError(
                    f"a worker has {name} {installed.get(name)} in place of {wanted}. Install the same everywhere"
                )

    def assign_data(self) -> None:
        for name, values in self.data.items():
            if name in sys.modules:
                vars(sys.modules[name]).update(values)
