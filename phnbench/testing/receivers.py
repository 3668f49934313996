"""Checks of schemes, and of transmitters and compensators as part of one."""

import contextlib
import itertools
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.chain.chain import Chain
from phnbench.chain.draws import Draws
from phnbench.chain.environment import Environment
from phnbench.chain.sending import maps_its_own_way
from phnbench.channels.listed import Taps
from phnbench.coding.code import Code
from phnbench.dsp.signal import Array, power, to_time
from phnbench.errors import ContractError, Declined
from phnbench.link.interfaces import Channel, Compensator, Oscillator, Transmitter
from phnbench.link.layout import digest
from phnbench.link.link import Link
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.paths import Paths
from phnbench.link.received import Received
from phnbench.link.scheme import Scheme, Setup
from phnbench.oscillators.wiener import Ideal, Wiener
from phnbench.scoring.guard import RULE
from phnbench.scoring.outputs import Output
from phnbench.scoring.scorer import Scorer
from phnbench.simulation.batch import is_watched
from phnbench.simulation.handover import Handover, is_layered
from phnbench.simulation.plan import Plan, make_plan
from phnbench.simulation.probes import REMEMBERS, remembers
from phnbench.simulation.remarks import (
    FIRST_SYMBOL,
    SUPERIMPOSED,
    keeps_superimposed_pilots,
    reads_first_symbol_only,
    waivers_of,
)
from phnbench.testing.sheet import Checklist
from phnbench.text import counted

_FRAMES = 4
_LINKS = (Link(power_mask=5), Link(subcarriers=300, symbols_per_frame=3, power_mask=2, modulation="64qam"))
_NR_LINK = Link(resource_blocks=64, spacing_hz=960e3, power_mask=5)
_NOISY = Wiener(variance_rad2_per_s=2e4)


@attrs.frozen
class Paired(Scheme):
    """Stands in for a scheme around a transmitter or a compensator. As a bound, it may need anything."""

    bound = True

    transmitter: Transmitter = attrs.field(kw_only=True)
    compensator: Compensator = attrs.field(kw_only=True)

    def build(self, point: OperatingPoint) -> Setup:
        return Setup(self.transmitter, self.compensator)


@attrs.frozen
class Inverse(Compensator):
    """Undoes the channel and the standard mapping."""

    needs = ("channel",)
    domains = ("frequency", "time")

    def compensate(self, received: Received) -> Array:
        equalised = received.equalise(received.subcarriers)
        return received.layout.without_pilots(to_time(equalised) if received.layout.domain == "time" else equalised)


class _Setting(NamedTuple):
    link: Link
    code: Code | None = None


def _environment(setting: _Setting, oscillator: Oscillator, echo: float) -> Environment:
    link, code = setting
    channel = Taps(
        delays_s=(0, 1 / link.sample_rate_hz), gains=(1, echo), flat_centre=8, fading="rayleigh" if echo else "none"
    )
    return Environment(
        link=link, channel=channel, tx=oscillator, rx=oscillator, assumed=(oscillator, oscillator), seed=1, code=code
    )


def usable_links(scheme: Scheme) -> list[_Setting]:
    """Return the test links that a scheme does not decline. NR and coded links serve those that decline the others."""
    declined: list[Declined] = []
    for code, links in itertools.product((None, Code(rate=0.5)), (_LINKS, [_NR_LINK])):
        usable = []
        for link in links:
            try:
                make_plan(scheme, _environment(_Setting(link, code), _NOISY, 0.1), 25)
                usable.append(_Setting(link, code))
            except Declined as error:
                declined.append(error)
        if usable:
            return usable
    raise declined[0]


class _Trial:
    """A few frames through a plan, or some of them alone."""

    def __init__(self, plan: Plan, environment: Environment, frames: slice | None = None) -> None:
        self.plan = plan
        self.draws = Draws(environment, 0, _FRAMES)
        sent = Chain(self.draws).send(plan.transmitter, plan.layout, phase_noise=plan.scheme.phase_noise)
        self._score = Scorer(sent.truths, gmi=True)
        self._reception = sent.receive(plan.noise_power)
        if frames:
            self._reception = self._reception.of_frames(frames)
        self.handover = Handover.to(plan.compensator, self._reception, {} if frames else plan.kept)

    @cached_property
    def outputs(self) -> list[Output]:
        return self.handover.outputs_of(self.plan.compensator)

    @property
    def output(self) -> Output:
        return self.outputs[0]

    def measures(self) -> dict[str, Array]:
        channels = self._reception.layer_channels
        watched = is_watched(self.plan, 0)
        return self._score(self.outputs, channels, self.plan.noise_power, watched=watched).measures

    def misstatement(self) -> str:
        scores = self._score(self.outputs, self._reception.layer_channels, self.plan.noise_power)
        return self._score.misstatement(self.outputs, scores)


def _described(setting: _Setting) -> str:
    link = setting.link
    symbols = counted(link.symbols_per_frame, "symbol")
    modulation = f"{link.modulation} at rate 1/2" if setting.code else link.modulation
    return f"{link.subcarriers} sub-carriers, {symbols}, {modulation} and a mask of {link.power_mask:g}"


def check_scheme(sheet: Checklist, scheme: Scheme) -> None:
    try:
        links = usable_links(scheme)
    except Declined as error:
        sheet.note("runs", f"it declines every test link ({error}); give it parameters that fit K = 1024 in `example`")
        return
    for link in links:
        sheet.setting = _described(link)
        with sheet.attempt():
            _on_a_noisy_link(sheet, scheme, _environment(link, _NOISY, 0.1))
            _on_a_clean_link(sheet, scheme, link)
    sheet.setting = ""
    sheet.tried.append(f"on {'; and on '.join(map(_described, links))}")
    if not sheet.failures:
        _on_a_moving_link(sheet, scheme, links[0])
        _on_layers(sheet, scheme, links[0])


def _on_a_noisy_link(sheet: Checklist, scheme: Scheme, environment: Environment) -> None:
    plan = make_plan(scheme, environment, 25)
    again = make_plan(scheme, environment, 25)
    sheet.waivers |= waivers_of(plan)
    energy = plan.layout.subcarrier_energy()
    sheet.require(
        "energy and mask",
        energy.mean() > 0.9 or energy.max() > 0.99 * environment.link.capped(np.inf),
        f"a symbol spends only {energy.mean():.3g} Es, which handicaps the scheme; with_data() shares out the rest",
    )
    trial = _Trial(plan, environment)
    draws = trial.draws
    received = trial.handover.inputs[0]
    inputs = [received.spectrum, received.samples, draws.channel.response, plan.layout.pilots, draws.symbols]
    copies = [values.copy() for values in inputs]
    trial.measures()
    for name in ("runs", "shape", "finite", "side information"):
        sheet.note(name)
    sheet.require(
        "inputs unchanged", all(map(np.array_equal, inputs, copies)), "it changed its input; work on a .copy()"
    )
    data = plan.layout.is_data
    estimates = trial.output.values[:, data].copy()
    repeats = [_Trial(built, environment).output.values for built in (plan, again)]
    repeatable = digest(plan.layout) == digest(again.layout) and all(
        np.array_equal(estimates, r[:, data]) for r in repeats
    )
    sheet.require(
        "determinism",
        repeatable,
        "the same input gave two results; keep no state between calls, and give any random generator a fixed seed",
    )
    sheet.require("determinism", not remembers(plan, environment), f"it {REMEMBERS}; keep no state between calls")
    for frames in (slice(1, 2), slice(2, None)) if repeatable else ():
        try:
            difference = _Trial(plan, environment, frames).output.values[:, data] - estimates[frames]
        except ContractError:
            difference = np.ones(1)
        sheet.require(
            "frames independent",
            power(difference).mean() < 1e-7,
            "a frame's result depends on the others in its batch; give each sum and mean an axis, never axis 0",
        )


def _on_a_clean_link(sheet: Checklist, scheme: Scheme, setting: _Setting) -> None:
    link = setting.link
    environment = _environment(setting, Ideal(), 0.05)
    plan = make_plan(scheme, environment, 70)
    if isinstance(plan.compensator, Inverse) and maps_its_own_way(plan.transmitter):
        return
    trial = _Trial(plan, environment)
    problem = _unrecovered(trial)
    advice = "; divide by the channel, keep the layout's scale and order, and mind the conjugates"
    if keeps_superimposed_pilots(trial.output):
        advice = f": it {SUPERIMPOSED}"
    elif (plan.layout.is_data & plan.layout.is_pilot).any():
        advice += ". Data interferes with a pilot on top of it even without noise: cancel it, or waive this check"
    sheet.require("clean recovery", not problem, problem + advice)
    environment = _environment(setting, Ideal(), 0)
    if "decoder" in plan.compensator.needs:
        # Here a tenth of the bits are wrong, and a code of rate 1/2 mends them.
        _Trial(make_plan(scheme, environment, 2 * link.qam.bits + 1), environment).measures()
        sheet.note(RULE)
    plan = make_plan(scheme, environment, 28)
    trial = _Trial(plan, environment)
    floor = _FRAMES * plan.noise_power * power(plan.layout.data_scale).sum()
    sheet.require(
        "unbiased estimates",
        trial.measures()["error_energy"].sum() > 0.7 * floor or trial.output.own_llrs is not None,
        "the estimates have less error than the noise, which would flatter EVM and throughput; return the equalised "
        "values and not decisions",
    )
    llrs = trial.output.own_llrs
    if llrs is not None or trial.output.variances is not None:
        sheet.require(
            "own LLRs" if llrs is not None else "own variances",
            trial.measures()["gmi"].sum() > 0.9 * _FRAMES * plan.layout.is_data.sum() * link.qam.bits,
            "at 28 dB they carry under 90 % of the bits; an LLR is log(P(0)/P(1)) for the label bits b0, b1, …, and a "
            "variance is that of the complex value, at the layout's scale",
        )
        wrong = _Trial(make_plan(scheme, environment, 2 * link.qam.bits + 1), environment).misstatement()
        sheet.advise("scale of its LLRs", f"it {wrong}" if wrong else "")


def _unrecovered(trial: _Trial) -> str:
    """Return what is wrong with frames that had no noise, if anything."""
    measures = trial.measures()
    count = _FRAMES * len(trial.outputs) * trial.plan.layout.is_data.sum()
    wrong = measures["symbol_errors"].sum()
    error = measures["error_energy"].sum() / count
    if not wrong and error < 1e-3:
        return ""
    return f"without noise {wrong} of {count} symbols are wrong and the mean squared error is {error:.2g}"


@attrs.frozen
class _Moving(Channel):
    """A direct path that turns by 0.3 rad from symbol to symbol, and an echo that turns the other way."""

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        turn_hz = 0.3 / (2 * np.pi) * link.sample_rate_hz / link.symbol_samples
        delays_s = [0, 1 / link.sample_rate_hz]
        dopplers_hz = [turn_hz, -2 * turn_hz]
        return Paths(delays_s=delays_s, gains=[1, 0.1], dopplers_hz=dopplers_hz, tuned_hz=0)


def _on_a_moving_link(sheet: Checklist, scheme: Scheme, setting: _Setting) -> None:
    """A scheme may be meant for links at rest alone, so what goes wrong here is advice and not a failure."""
    # With so long a prefix the channel moves between the symbols, and causes next to no ICI within them.
    symbols = max(setting.link.symbols_per_frame, 4)
    prefix = 31 * setting.link.fft_bins
    link = attrs.evolve(setting.link, symbols_per_frame=symbols, cyclic_prefix_samples=prefix)
    environment = attrs.evolve(_environment(setting._replace(link=link), Ideal(), 0), channel=_Moving(flat_centre=8))
    on_trial = Checklist()
    with on_trial.attempt(), contextlib.suppress(Declined):
        plan = make_plan(scheme, environment, 70)
        trial = _Trial(plan, environment)
        stale = reads_first_symbol_only(plan, trial.handover, trial.output)
        on_trial.require("read", not stale, f"it {FIRST_SYMBOL}")
        if not (maps_its_own_way(plan.transmitter) or sheet.problems.get("clean recovery")):
            on_trial.note("recovered", _unrecovered(trial))
    problem = next(filter(None, on_trial.problems.values()), "")
    if problem and FIRST_SYMBOL not in problem:
        problem += ". On a moving link `received.channel` is (frames, symbols, K): read each symbol's, not the first's"
    sheet.advise("moving channel", problem)


def _on_layers(sheet: Checklist, scheme: Scheme, setting: _Setting) -> None:
    """Only a compensator that asks for all chains must pass here. Another may have been written before layers were."""
    link = attrs.evolve(setting.link, layers=2, rx_chains=3)
    matrices = ((1, 0.3j), (-0.2, 0.9), (0.4, -0.5)), ((0.05, 0), (0.02j, -0.03), (0, 0.04))
    channel = Taps(delays_s=(0, 1 / link.sample_rate_hz), matrices=matrices, flat_centre=8)
    environment = attrs.evolve(_environment(setting._replace(link=link), Ideal(), 0), channel=channel)
    on_trial = Checklist()
    is_required = False
    with on_trial.attempt():
        try:
            plan = make_plan(scheme, environment, 70)
        except Declined as declined:
            sheet.tried.append(f"and on two layers, which it declines: {declined}")
            return
        is_required = is_layered(plan.compensator)
        problem = _unrecovered(_Trial(plan, environment))
        on_trial.note(
            "recovered", "" if maps_its_own_way(plan.transmitter) or sheet.problems.get("clean recovery") else problem
        )
    problem = next(filter(None, on_trial.problems.values()), "")
    (sheet.note if is_required else sheet.advise)("layers", problem and f"with two layers on three chains, {problem}")
