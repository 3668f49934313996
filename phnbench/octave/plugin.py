"""A .m file as a compensator, and as a scheme on comb pilots. Arrays change to MATLAB's layout here, and back."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.errors import ContractError, Declined, InputError, located
from phnbench.link.interfaces import Compensator, Estimates
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.parameters import param
from phnbench.link.received import Received
from phnbench.link.scheme import Scheme, Setup
from phnbench.octave.process import OCTAVE, Variables, function_name, program
from phnbench.octave.source import Header, evaluated, header_of, text_of
from phnbench.transmitters.frames import CombPilots, TimePilots, comb_candidates

_LIMIT = "The most that one frame may take; the scheme then fails"
_HINTS = {
    "has no member|invalid use of undefined": "A field of rx may need its name on the line `% needs:`",
    "undefined": "A toolbox's function needs Octave's package, and a line such as `pkg load signal` in the file",
}
_NAMED_OUTPUTS = ("variances", "llrs")


def _for_matlab(value: Any) -> Any:
    """Integers become doubles, since MATLAB rounds all that an integer touches."""
    if isinstance(value, dict):
        return {key: _for_matlab(item) for key, item in value.items()}
    if isinstance(value, str):
        return value
    array = np.asarray(value)
    return array.T.astype(array.dtype if array.dtype == bool else np.result_type(array, float))


def _constellation(link: Link) -> Variables:
    qam = link.qam
    levels = np.array(list(np.ndindex(qam.side, qam.side)) if qam.bits > 1 else [(0, 0), (1, 1)], np.uint8)
    labels = qam.labels[levels].mT.reshape(len(levels), -1)[:, : qam.bits]
    order = np.argsort(labels @ 2 ** np.arange(qam.bits)[::-1])
    return {"constellation": qam.symbols(levels)[order, 0], "labels": labels[order].T}


def _link(link: Link) -> Variables:
    keys = (
        "carrier_hz",
        "spacing_hz",
        "subcarriers",
        "fft_size",
        "sample_rate_hz",
        "symbols_per_frame",
        "modulation",
        "layers",
    )
    places = {"allocation": np.arange(link.fft_bins)[link.allocation], "symbol_indices": link.symbol_indices}
    places["reference_indices"] = np.array(link.reference_indices)
    fields = {key: getattr(link, key) for key in keys} | {"prefix": link.prefix or 0, "bits": link.qam.bits}
    return fields | {key: indices + 1 for key, indices in places.items()}


@attrs.frozen
class OctaveReceiver(Compensator):
    m_file: ClassVar[Path]
    header: ClassVar[Header]

    time_limit_s: float = param(30.0, _LIMIT, above=0, maximum=86400)

    @property
    def _parameters(self) -> Variables:
        return {key: getattr(self, key) for key in self.header.parameters}

    def _shared(self, received: Received) -> Variables:
        """Return the fields of `rx` that all frames share."""
        layout = received.layout
        link = received.link
        fields = {
            key: getattr(layout, key) for key in ("pilots", "data_energy", "data_amplitude", "is_data", "is_pilot")
        }
        fields |= _constellation(link) | {"link": _link(link)}
        if self._parameters:
            # Arrays are transposed on their way, and these are in MATLAB's layout already.
            rows = {key: np.atleast_2d(value).T for key, value in self._parameters.items() if isinstance(value, tuple)}
            fields["params"] = self._parameters | rows
        if "phase_statistics" in self.needs:
            names = ("autocorrelation", "increment_variance", "mode_variances")
            fields["phase_statistics"] = {name: getattr(received.phase_statistics, name) for name in names}
        if "reference" in self.needs:
            fields["reference"] = {"sent": received.reference.sent}
        if "noise_power" in self.needs:
            fields["noise_power"] = received.noise_power
        return dict(_for_matlab(fields | ({"decoder": 0} if "decoder" in self.needs else {})))

    def _request(self, received: Received) -> Variables:
        told = [name for name in ("channel", "channel_variance", "true_phase") if name in self.needs]
        frames = {name: getattr(received, name) for name in ("spectrum", *told)}
        named = [place for place, name in enumerate(self.header.outputs) if name in _NAMED_OUTPUTS]
        return {
            "name": function_name(self.m_file),
            "outputs": max(named, default=0) + 1.0,
            "count": float(len(received.spectrum)),
            "shared": received.once(self._shared),
            "frames": {name: array.T for name, array in frames.items()},
            "references": received.reference.spectrum.T if "reference" in self.needs else 0,
        }

    def _gathered(self, name: str, by_frame: Array, shape: tuple[int, ...]) -> Array:
        """Return an output of all frames in NumPy's layout. `shape` is a frame's in MATLAB's."""
        arrays = []
        for returned in by_frame:
            if returned.dtype.kind not in "fciub":
                raise ContractError(f"{self.m_file.name} returned {name} that are no array of numbers")
            if (
                name == "variances"
                and returned.ndim == 2
                and all(size in (1, full) for size, full in zip(returned.shape, shape, strict=True))
            ):
                returned = np.broadcast_to(returned, shape)
            if returned.squeeze().shape != tuple(size for size in shape if size > 1):
                found, wanted = (" by ".join(map(str, sizes)) for sizes in (returned.shape, shape))
                raise ContractError(
                    f"{self.m_file.name} returned {name} of {found}; return {wanted}, with the sub-carriers first"
                )
            arrays.append(returned.reshape(shape).swapaxes(0, 1))
        return np.array(arrays)

    def compensate(self, received: Received) -> Array | Estimates:
        shape = received.link.shape[::-1]
        bits = received.link.qam.bits

        def decode(variables: Variables) -> Variables:
            decoded = received.decoder.decode(
                self._gathered("LLRs for the decoder", variables["llrs"][None], (*shape, bits))
            )
            return {"extrinsic": decoded.extrinsic[0].swapaxes(0, 1), "passed": decoded.passed[0]}

        try:
            reply = OCTAVE.run(self, self.m_file, self._request(received), self.time_limit_s, decode)
        except ContractError as error:
            raise ContractError(
                f"{self.m_file.name} {error}" if error.rule == "runs" else str(error), error.rule
            ) from None
        if "message" in reply:
            raise ContractError(self._failure(reply), "runs")
        found = {
            name: self._gathered(name, by_frame, (*shape, bits) if name == "llrs" else shape)
            for name, by_frame in zip(self.header.outputs, reply["outputs"], strict=False)
            if name in _NAMED_OUTPUTS
        }
        if self.header.outputs[0] in found:
            return Estimates(**found)
        values = self._gathered("estimates", reply["outputs"][0], shape).astype(np.complex64)
        return Estimates(values, **found) if found else values

    def _failure(self, reply: Variables) -> str:
        files = [Path("".join(np.ravel(file))) for file in reply["files"].ravel()]
        files = [self.m_file if file.stem == function_name(self.m_file) else file for file in files]
        places = [
            f"line {line:g} of {file.name}"
            for file, line in zip(files, reply["lines"].ravel(), strict=True)
            if file.is_relative_to(self.m_file.parent) and file.stem != "phnbench_serve"
        ]
        # Octave goes on about its packages after an empty line.
        message = " ".join(re.split(r"\n\nThe '", "".join(reply["message"].ravel()))[0].split())
        if not places:
            return f"Octave, in {self.m_file.name}: {message}"
        warned = [f"It had warned: {text}" for text in self.printed_warnings()[:1]]
        hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, message)]
        return ". ".join([f"Octave: {message}, at {', called from '.join(places[:3])}", *hints[:1], *warned])

    def printed_warnings(self) -> list[str]:
        return OCTAVE.warnings_of(self)

    def check(self, layout: Layout, link: Link) -> None:
        if self.header.modulations and link.modulation not in self.header.modulations:
            raise Declined(f"{self.m_file.name} is for {' and '.join(self.header.modulations)} alone")

    def multiplications(self, link: Link, layout: Layout, rounds: float) -> float | None:
        if not self.header.multiplications:
            return None
        sizes = {
            "K": link.subcarriers,
            "N": link.fft_bins,
            "P": layout.is_pilot.sum(axis=-1).mean(),
            "M": link.qam.order,
        }
        numbers = {key: value for key, value in self._parameters.items() if isinstance(value, int | float)}
        with located("multiplications"):
            return evaluated(self.header.multiplications, sizes | numbers)


@attrs.frozen
class OctaveScheme(Scheme):
    m_file: ClassVar[Path]
    receiver: ClassVar[type[OctaveReceiver]]

    pilots: int | Literal["auto"] = param("auto", "Evenly spaced pilots per symbol", minimum=1, maximum=2**18)
    pilot_energy: float | Literal["auto"] = param("auto", "Energy of a pilot in Es/K, capped by the mask", minimum=1e-6)
    time_limit_s: float = param(30.0, _LIMIT, above=0, maximum=86400)

    def candidates(self, link: Link) -> Mapping[str, Sequence[float]]:
        return comb_candidates(link)

    def build(self, point: OperatingPoint) -> Setup:
        frame = TimePilots if self.receiver.header.domain == "time" else CombPilots
        keys = {key: getattr(self, key) for key in attrs.fields_dict(self.receiver)}
        return Setup(frame(**point.chosen(self)), self.receiver(**keys))


def components(module: str, file: str, text: str) -> tuple[type, type]:
    """Return the compensator and the scheme of a .m file, as classes of a module. `text` is what the file must hold."""
    path, header = Path(file), header_of(text)
    if not path.is_file() or text_of(path) != text:
        raise InputError("a worker needs the same .m file at the same path, and its folder", source=file)
    program()

    def subclass(title: str, base: type, **members: Any) -> type:
        taken = [key for key in header.parameters if hasattr(base, key) or key in (*members, "m_file")]
        if taken:
            raise ContractError(f"the parameter {taken[0]!r} needs another name")
        fields = {key: _field(default, doc) for key, (default, doc) in header.parameters.items()}
        types = {key: _type_of(default) for key, (default, _) in header.parameters.items()}
        summary = header.summary or f"{path.name}, in Octave."
        namespace: dict[str, Any] = {"__module__": module, "__qualname__": title, "__doc__": summary}
        namespace |= {"__annotations__": types, "kind": path.stem, "m_file": path}
        return attrs.frozen(type(title, (base,), namespace | members | fields))

    members = {"header": header, "needs": header.needs, "domains": (header.domain,)}
    receiver = subclass("Receiver", OctaveReceiver, **members)
    return receiver, subclass("Scheme", OctaveScheme, receiver=receiver)


def _field(default: Any, doc: str) -> Any:
    # Other keys must be finite.
    is_infinite = isinstance(default, float) and math.isinf(default)
    return attrs.field(default=default, kw_only=True, metadata={"doc": doc}) if is_infinite else param(default, doc)


def _type_of(default: Any) -> Any:
    """MATLAB has one kind of number, so a default of 3 also takes 2.5."""
    if isinstance(default, tuple):
        return tuple[float, ...] | tuple[tuple[float, ...], ...]
    return type(default) if isinstance(default, bool | str) else int | float
