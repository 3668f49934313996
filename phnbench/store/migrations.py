"""Earlier formats of the store. They are brought up to date as they are read, so reading never changes a file.

Format 2 adds coded links and searched SNRs to a run's description. Format 3 adds families, and the curves of a
breakdown. The batches of all formats are valid as they are.
"""

from typing import Any

FORMAT = 3


def upgrade_case(case: dict[str, Any]) -> None:
    """Bring the description of one link to the current format."""
    if "reference_symbol" in case:
        reference = case.pop("reference_symbol")
        case |= {"reference_symbols": [] if reference is None else [reference], "payload_bits": 0, "auto": False}
    case.setdefault("quiet_schemes", [])
    for scheme in case["schemes"]:
        scheme.setdefault("family", scheme["kind"])
