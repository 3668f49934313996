"""What the exported frames carry: the scenario's own data, on a link that a real radio can take."""

from functools import lru_cache

import attrs
import numpy as np

from phnbench.chain.chain import Sent
from phnbench.chain.draws import Data
from phnbench.chain.environment import Environment
from phnbench.chain.sending import mapped
from phnbench.dsp.signal import known_qpsk
from phnbench.errors import InputError
from phnbench.impairments.ends import Impairments
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.scheme import Scheme
from phnbench.simulation.choosing import Choices
from phnbench.simulation.plan import Plan, make_plan

BOUND = "it is a bound, which needs the true phase or a link without phase noise, and no recording can give those"


def require_receivable(link: Link) -> None:
    keys = []
    if not link.prefix:
        keys.append('cyclic_prefix_samples = "nr"')
    if not link.reference_indices:
        keys.append('channel_estimate = "dmrs" (or "estimated")')
    if link.symbols_per_frame == 1:
        keys.append("symbols_per_frame = 14")
    if keys:
        raise InputError(f"a real link needs a prefix and a reference symbol; add {', and '.join(keys)}", "link")


def on_the_bench(environment: Environment) -> Environment:
    """Return a link without the impairments that a real radio brings itself."""
    return attrs.evolve(environment, impairments=Impairments())


def plan_for(scheme: Scheme, environment: Environment, snr_db: float, choices: Choices | None = None) -> Plan:
    return make_plan(scheme, on_the_bench(environment), snr_db, choices=dict(choices or {}))


class Content:
    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self._chunk = lru_cache(1)(lambda index: Data(environment, index, environment.chunk_frames))

    def sent(self, layout: Layout, chunk: int) -> Sent:
        """Return what the frames of a chunk carry."""
        data = self._chunk(chunk)
        return Sent(*data.data_for(layout), data.payloads if self.environment.code else None)

    def signature(self, plan: Plan) -> list[float]:
        """Return a few sums over the first frame, which tell it from any other and bear another machine's rounding."""
        frame = mapped(
            plan.transmitter, plan.layout, self.sent(plan.layout, 0).points[:1], self.environment.link
        ).ravel()
        return list((known_qpsk(2 * len(frame)).reshape(2, -1).astype(complex) @ frame).view(float).tolist())


def is_same_frame(one: list[float], other: list[float]) -> bool:
    return bool(np.allclose(one, other, rtol=0, atol=0.01))
