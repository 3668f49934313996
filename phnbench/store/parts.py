"""A fingerprint as it is stored: named parts, so that a change can be told in words."""

import hashlib
import json
from typing import Any

Parts = dict[str, Any]
DOPPLER_ICI = "the ICI of Doppler"
BACKOFF = "the back-off in link adaptation"
# A stored run without this part took a mask's lines as noise, and left its table of spurs out.
MASK_SPURS = "the reading of a mask's spurs"
CODE, GLOBAL = "the code of ", "a global in "
FRAMEWORK = CODE + "phnbench"

# A key that one release has and another lacks makes no difference while it is 0 or empty, or has this value.
_NEUTRAL = {
    DOPPLER_ICI: "simulated",
    BACKOFF: "charged",
    "link.cyclic_prefix_samples": "endless",
    "link.layers": 1,
    "link.separate_oscillators": "none",
    "channel.correlation": "low",
    "channel.tx_slants_deg": [-45, 45],
    "channel.rx_slants_deg": [0, 90],
}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def _value(parts: Parts, name: str) -> Any:
    return parts.get(name, _NEUTRAL.get(name)) or 0


def differences(old: Parts, new: Parts) -> list[str]:
    """Return what changed between two fingerprints, in words."""
    changes = []
    changed = [name for name in old | new if _value(old, name) != _value(new, name)]
    if any(name.startswith(CODE) for name in changed):
        changed = [name for name in changed if not name.startswith(GLOBAL)]
    for name in changed:
        before, after = (parts.get(name, _NEUTRAL.get(name, "absent")) for parts in (old, new))
        if name.startswith(CODE):
            if name in old and name in new:
                changes.append(f"{FRAMEWORK if name.startswith(FRAMEWORK) else name} changed")
        elif str(before).startswith("<") or str(after).startswith("<"):
            changes.append(f"the contents of {name} changed")
        else:
            changes.append(f"{name} changed from {before} to {after}")
    return list(dict.fromkeys(changes)) or (["its code changed"] if changed else [])
