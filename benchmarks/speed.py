"""Speed on one thread, with each baseline timed in the same run. A word such as `link` picks one part."""

import importlib.util
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import plain_numpy
import scipy.fft
from threadpoolctl import threadpool_limits
from timing import rates, scenario, whole_run

import phnbench as pb
from phnbench.channels.tr38901 import Uma
from phnbench.dsp.signal import complex_normal, normal
from phnbench.oscillators.presets import Tr38803At70
from phnbench.oscillators.wiener import Wiener

SWEEP = {"start": 10, "stop": 30, "step": 2}
HAS_SIONNA = importlib.util.find_spec("sionna") is not None


def counted(count: int, work: Callable[..., object], batch: int) -> int:
    work(count, batch)
    return count


def at_best_batch(work: Callable[..., object], count: int, batches: tuple[int, ...]) -> Callable[[], int]:
    found = rates({str(batch): partial(counted, count // 4, work, batch) for batch in batches}, 2)
    return partial(counted, count, work, int(max(found, key=found.__getitem__)))


def show(title: str, found: dict[str, float], baseline: str) -> None:
    print(f"\n| {title} | Per second | Over {baseline} |\n|---|---|---|")
    for name, rate in found.items():
        print(f"| {name} | {rate:,.0f} | {rate / found.get(baseline, np.nan):.2f} |")


def transforms_and_draws(count: int, batch: int) -> None:
    """What no simulation of one SNR can do without: the noise, two oscillators' steps, and two FFTs."""
    rng = np.random.Generator(np.random.SFC64(0))
    for _ in range(count // batch):
        normal(rng, (2, batch, 1024))
        scipy.fft.fft(scipy.fft.ifft(complex_normal(rng, (batch, 1024)), overwrite_x=True), overwrite_x=True)


def link_speed() -> None:
    ser = pb.run(scenario("cpe-only", 4096), workers=1, progress=False).table["ser"][0]
    print(f"SER: phnbench {ser:.4f}, plain NumPy {plain_numpy.symbol_error_rate(4096, 64):.4f}")
    contenders = {"plain NumPy": at_best_batch(plain_numpy.symbol_error_rate, 16384, (8, 16, 32, 64, 256, 1024))}
    if HAS_SIONNA:
        import with_sionna

        for name, demapper in (("Sionna, its demapper", True), ("Sionna, a hand-written slicer", False)):
            work = partial(with_sionna.symbol_error_rate, demapper=demapper)
            print(f"SER: {name} {work(4096, 64):.4f}")
            contenders[name] = at_best_batch(work, 8192, (16, 64, 256))
    contenders["The FFTs and the draws alone"] = partial(counted, 65536, transforms_and_draws, 128)
    contenders["phnbench, one SNR"] = whole_run(scenario("cpe-only", 32768))
    contenders["phnbench, 11 SNRs"] = whole_run(scenario("cpe-only", 16384, SWEEP))
    contenders["phnbench, 11 SNRs, UMa drops too"] = whole_run(scenario("cpe-only", 16384, SWEEP, channel="uma"))
    show("cpe-only, (SNR, symbol) pairs", rates(contenders), "plain NumPy")


def scheme_speed() -> None:
    """All in one run, so that they meet the same load."""
    entries = [entry for entry in pb.available()["schemes"] if not any(key["required"] for key in entry["parameters"])]
    given = scenario("", 512, SWEEP, channel="uma") | {"scheme": [entry["kind"] for entry in entries]}
    times = (
        pb.run(given, workers=1, progress=False).ranking.groupby("scheme")["microseconds_per_symbol"].first().dropna()
    )
    print("\n| Receiver, on UMa at 11 SNRs | µs per symbol | Over cpe-only |\n|---|---|---|")
    for name, own in times.sort_values().items():
        print(f"| {name} | {own:.0f} | {own / times['cpe-only']:.1f} |")


def channel_speed() -> None:
    rng, link = np.random.default_rng(0), pb.Link()

    def drops(count: int, batch: int) -> None:
        for _ in range(count // batch):
            Uma(los=False).draw(rng, batch, link).response(link)

    contenders = {"phnbench, 32 x 8 to 8 x 4, with the response": partial(counted, 8192, drops, 128)}
    if HAS_SIONNA:
        import with_sionna

        contenders["Sionna, single antennas"] = at_best_batch(with_sionna.uma_drops, 4096, (64, 256, 1024))  # type: ignore[assignment]
    show("UMa NLoS drops", rates(contenders), "Sionna, single antennas")


def oscillator_speed() -> None:
    rng, link = np.random.default_rng(0), pb.Link()

    def draws(oscillator: pb.Oscillator, frames: int, samples: int) -> int:
        return sum(oscillator.draw(rng, frames, samples, link).size for _ in range(50))

    ends = {"wiener": Wiener(variance_rad2_per_s=1e5), "tr38803-70ghz": Tr38803At70()}
    for frames, samples in ((128, 1024), (2, 61376)):
        found = rates({name: partial(draws, end, frames, samples) for name, end in ends.items()}, 20)
        print(f"A spectrum's cost over Wiener's, frames of {samples}: {found['wiener'] / found['tr38803-70ghz']:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (link_speed, channel_speed, oscillator_speed, scheme_speed):
            if all(word in part.__name__ for word in sys.argv[1:]):
                part()
