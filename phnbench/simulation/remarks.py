"""What a reader must know about how a compensator behaved. It is found out on a point's first frames."""

import numpy as np

from phnbench.chain.sending import maps_its_own_way
from phnbench.dsp.signal import Array
from phnbench.link.received import KnownChannel, Received
from phnbench.scoring.outputs import Output, checked_output
from phnbench.simulation.handover import Handover
from phnbench.simulation.plan import Plan

DECIDED = (
    "returns hard decisions in place of estimates, so its EVM and throughput would mean nothing and are left empty"
)
UNSURE = "gives the decoder no soft information; return the values before the decision"
OWN_MAPPING = "maps the data its own way, so its result may hold a gain from coding or shaping that the bound lacks"
SUPERIMPOSED = (
    "leaves the pilots in its estimates where they lie on top of data, and they count as errors there; return the data "
    "alone, as `layout.without_pilots` does"
)
FIRST_SYMBOL = (
    "reads only the first symbol's channel, although the channel changes through this frame; `received.channel` is "
    "(frames, symbols, K) here, so broadcast it in place of taking [:, 0]"
)


class _Altered(KnownChannel):
    """A channel that is wrong from symbol `first` on to whoever reads it, and still equalises as the true one."""

    def __init__(self, channel: KnownChannel, first: int) -> None:
        later = np.arange(channel.response.shape[1])[:, None] >= first
        self._response = np.where(later, 2j * channel.response[..., ::-1], channel.response)
        self.inverse = channel.inverse
        self.was_read = False

    @property
    def response(self) -> Array:  # type: ignore[override]
        self.was_read = True
        return self._response


def reads_first_symbol_only(plan: Plan, handover: Handover, output: Output) -> bool:
    received, given = handover.inputs[0], handover.given[0]
    channel = given.get("channel")
    if not isinstance(channel, KnownChannel) or channel.response.shape[1] == 1:
        return False

    def is_unmoved(altered: _Altered) -> bool:
        again = Received(
            received.link, received.layout, received.spectrum, given | {"channel": altered}, dict(plan.kept[0])
        )
        values = checked_output(
            plan.compensator.compensate(again), again.link, again.layout, len(again.spectrum)
        ).values
        return altered.was_read and np.array_equal(values, output.values, equal_nan=True)

    # A compensator that estimates its own channel is moved by neither.
    return is_unmoved(_Altered(channel, 1)) and not is_unmoved(_Altered(channel, 0))


def keeps_superimposed_pilots(output: Output) -> bool:
    layout = output.layout
    both = layout.is_data & layout.is_pilot
    pilots = layout.pilots[both]
    # The clip keeps a deep fade from deciding.
    values = output.values[:, both] / np.maximum(np.abs(output.values[:, both]) / 4, 1)
    along = (values * pilots.conj()).real / (np.vdot(pilots, pilots).real / max(len(pilots), 1) or 1)
    return bool(along.size and along.mean() > max(0.5, 5 * along.std() / along.size**0.5))


def waivers_of(plan: Plan) -> dict[str, str]:
    owners = (plan.transmitter, plan.compensator, plan.scheme)
    return {name: reason for owner in owners for name, reason in dict(owner.waivers).items()}


def remarks_on(plan: Plan, handover: Handover, output: Output, *, coded: bool) -> list[str]:
    decided = output.is_decided(plan.noise_power)
    stated = output.own_llrs is not None
    found = {
        DECIDED: decided,
        UNSURE: decided and coded and not stated,
        SUPERIMPOSED: keeps_superimposed_pilots(output),
        OWN_MAPPING: maps_its_own_way(plan.transmitter),
        FIRST_SYMBOL: reads_first_symbol_only(plan, handover, output),
    }
    waived = [f"waives the check {name!r}: {reason.rstrip('.')}" for name, reason in waivers_of(plan).items()]
    # A receiver that runs in another program may have been warned there.
    warned = [f"got a warning: {text}" for text in getattr(plan.compensator, "printed_warnings", list)()]
    return [text for text, applies in found.items() if applies] + waived + warned
