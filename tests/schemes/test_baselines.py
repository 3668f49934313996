"""The baselines at their best."""

import pytest

import phnbench_schemes as bundled
from helpers import FIXED, WIENER, chosen, coded, counts, frames, run, scenario

SLOT = {
    "carrier_hz": 28e9,
    "spacing_hz": 120e3,
    "resource_blocks": 8,
    "symbols_per_frame": 14,
    "channel_estimate": "dmrs",
}
NR = {"link": SLOT, "channel": {"kind": "cdl", "model": "D"}, "oscillator": {"tx": "tr38803-bs", "rx": "tr38803-ue"}}
NARROW = {"link": {"subcarriers": 256, "symbols_per_frame": 4}, "oscillator": {"rx": WIENER}}


@pytest.mark.parametrize("keys", [{"frequency_density": 4}, {"time_density": 2}])
def test_a_de_ici_filter_of_one_tap_is_the_common_phase(keys):
    schemes = {"kind": "nr-de-ici", "components": 0} | keys, {"kind": "nr-ptrs"} | keys
    filtered, turned = counts(run(scenario(*schemes, **NR, count=16)))
    assert filtered[1:] == turned[1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "link"),
    [(scheme, NR) for scheme in (bundled.NrPtrs, bundled.LiCpe, bundled.NrDeIci, bundled.NrDftS)]
    + [
        (scheme, NARROW)
        for scheme in (bundled.CpeOnly, bundled.SingleCarrier, bundled.DecisionFeedback, bundled.PhaseSmoother)
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_pilots_that_are_chosen_for_a_narrow_link_beat_those_for_a_wide_one(scheme, link):
    keys = {"max_components": 4} if "components" in FIXED[scheme.kind] else {}
    schemes = chosen(scheme.kind, label="chosen", **keys), {"kind": scheme.kind, **keys}
    stop = frames(64) | {"tolerance_db": 0.25}
    ranking = run(coded(*schemes, **link, code={"mcs": 14}, snr_db="auto", stop=stop)).ranking
    assert ranking.scheme[0] == "chosen"


def test_a_block_of_pilots_takes_more_energy_and_components_in_more_phase_noise():
    sweep = {"oscillator.rx.variance_rad2_per_s": [1e3, 3e5]}
    table = run(coded(chosen("block-ptrs"), code={"mcs": 22}, sweep=sweep, count=8)).table
    energy = table.pilots * table.pilot_energy
    assert (energy[0] < energy[1], table.U[0] < table.U[1]) == (True, True)
