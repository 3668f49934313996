"""A .m file as a compensator, and as a scheme on comb pilots. Arrays change to MATLAB's layout here, and back."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from phnbench.errors import ContractError
from phnbench.link.estimates import Estimates
from phnbench.link.interfaces import Compensator
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.parameters import param
from phnbench.link.received import Received
from phnbench.link.scheme import Scheme, Setup
from phnbench.link.signal import Array
from phnbench.octave.process import OCTAVE, Variables, program
from phnbench.octave.source import Header, evaluated, header_of
from phnbench.transmitters.candidates import comb_candidates
from phnbench.transmitters.frames import CombPilots, TimePilots

_LIMIT = "The most that one frame may take; the scheme then fails"
_NO_FIELD = re.compile("has no member|invalid use of undefined")
_NAMED_OUTPUTS = ("variances", "llrs")


def _for_matlab(value: Any) -> Any:
    """Integers become doubles, since MATLAB rounds all that an integer touches."""
    if isinstance(value, dict):
        return {key: _for_matlab(item) for key, item in value.items()}
    array = np.asarray(value)
    return (
        value
        if isinstance(value, str)
        else array.T.astype(array.dtype if array.dtype == bool else np.result_type(array, float))
    )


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
    name: ClassVar[str]
    files: ClassVar[Mapping[str, bytes]]
    header: ClassVar[Header]

    time_limit_s: float = param(30.0, _LIMIT, above=0, maximum=86400)

    @property
    def _parameters(self) -> Variables:
        return {key: getattr(self, key) for key in self.header.parameters}

    def _shared(self, received: Received) -> Variables:
        """Return the fields of `rx` that all frames share."""
        layout, link = received.layout, received.link
        fields = {
            key: getattr(layout, key) for key in ("pilots", "data_energy", "data_amplitude", "is_data", "is_pilot")
        }
        fields |= (
            _constellation(link) | {"link": _link(link)} | ({"params": self._parameters} if self._parameters else {})
        )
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
            "name": self.name,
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
                raise ContractError(f"{self.name}.m returned {name} that are no array of numbers")
            if (
                name == "variances"
                and returned.ndim == 2
                and all(size in (1, full) for size, full in zip(returned.shape, shape, strict=True))
            ):
                returned = np.broadcast_to(returned, shape)
            if returned.squeeze().shape != tuple(size for size in shape if size > 1):
                found, wanted = (" by ".join(map(str, sizes)) for sizes in (returned.shape, shape))
                raise ContractError(
                    f"{self.name}.m returned {name} of {found}; return {wanted}, with the sub-carriers first"
                )
            arrays.append(returned.reshape(shape).swapaxes(0, 1))
        return np.array(arrays)

    def compensate(self, received: Received) -> Array | Estimates:
        shape, bits = received.link.shape[::-1], received.link.qam.bits

        def decode(variables: Variables) -> Variables:
            decoded = received.decoder.decode(
                self._gathered("LLRs for the decoder", variables["llrs"][None], (*shape, bits))
            )
            return {"extrinsic": decoded.extrinsic[0].swapaxes(0, 1), "passed": decoded.passed[0]}

        try:
            reply = OCTAVE.run(self, self.files, self._request(received), self.time_limit_s, decode)
        except ContractError as error:
            raise ContractError(f"{self.name}.m {error}" if error.rule == "runs" else str(error), error.rule) from None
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
        paths = [PurePath("".join(np.ravel(path))).name for path in reply["files"].ravel()]
        its_files = {PurePath(name).name for name in self.files}
        places = [
            f"line {line:g} of {name}"
            for name, line in zip(paths, reply["lines"].ravel(), strict=True)
            if name in its_files
        ]
        message = " ".join("".join(reply["message"].ravel()).split())
        hint = ". A field of rx may need its name on the line `% needs:`" * bool(_NO_FIELD.search(message))
        return (
            f"Octave: {message}, at {', called from '.join(places[:3])}{hint}"
            if places
            else f"Octave, in {self.name}.m: {message}"
        )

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
        return evaluated(self.header.multiplications, sizes | numbers)


@attrs.frozen
class OctaveScheme(Scheme):
    receiver: ClassVar[type[OctaveReceiver]]

    pilots: int | Literal["auto"] = param("auto", "Evenly spaced pilots in a symbol", minimum=1, maximum=2**18)
    pilot_energy: float | Literal["auto"] = param("auto", "Energy of a pilot in Es/K, capped by the mask", minimum=1e-6)
    time_limit_s: float = param(30.0, _LIMIT, above=0, maximum=86400)

    def candidates(self, link: Link) -> Mapping[str, Sequence[float]]:
        return comb_candidates(link)

    def build(self, point: OperatingPoint) -> Setup:
        frame = TimePilots if self.receiver.header.domain == "time" else CombPilots
        keys = {key: getattr(self, key) for key in attrs.fields_dict(self.receiver)}
        return Setup(frame(**point.chosen(self)), self.receiver(**keys))


def components(module: str, kind: str, name: str, files: Mapping[str, bytes]) -> tuple[type, type]:
    """Return the compensator and the scheme of the function `name`, as classes of a module."""
    header = header_of(files[f"{name}.m"].decode())
    program()

    def subclass(title: str, base: type, **members: Any) -> type:
        if taken := [key for key in header.parameters if hasattr(base, key) or key in members]:
            raise ContractError(f"the parameter {taken[0]!r} needs another name")
        fields = {key: param(default, doc) for key, (default, doc) in header.parameters.items()}
        types = {key: _type_of(default) for key, (default, _) in header.parameters.items()}
        namespace = {"__module__": module, "__qualname__": title, "__doc__": header.summary or f"{name}.m, in Octave."}
        return attrs.frozen(
            type(title, (base,), namespace | {"__annotations__": types, "kind": kind} | members | fields)
        )

    members = {"name": name, "files": files, "header": header, "needs": header.needs, "domains": (header.domain,)}
    receiver = subclass("Receiver", OctaveReceiver, **members)
    return receiver, subclass("Scheme", OctaveScheme, receiver=receiver)


def _type_of(default: Any) -> Any:
    """MATLAB has one kind of number, so a default of 3 also takes 2.5."""
    return tuple[float, ...] if isinstance(default, tuple) else int | float if type(default) is int else type(default)
