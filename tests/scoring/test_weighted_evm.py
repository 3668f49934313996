import numpy as np
import pytest

from helpers import layered, run, scenario

FADING = {"kind": "tdl", "delay_spread_s": 1e-7}
SELECTIVE = {"kind": "taps", "delays_s": [0, 2e-8], "gains": [1, 0.95]}


@pytest.mark.parametrize(
    "channel", [SELECTIVE, FADING, FADING | {"normalise": "ensemble"}, FADING | {"speed_m_per_s": 30}], ids=str
)
def test_without_phase_noise_it_is_the_snr_on_any_channel(channel):
    link = {"subcarriers": 256, "symbols_per_frame": 4}
    given = scenario("no-phn", {"kind": "cpe-only", "pilot_energy": 1}, link=link, channel=channel, count=1024)
    table = run(given | {"snr_db": 20, "oscillator": {}}).table
    assert table.weighted_evm_db_low[0] < -20 < table.weighted_evm_db_high[0] < -16 < table.evm_db[0]
    assert table.weighted_evm_db.tolist() == pytest.approx([-20, -20], abs=0.15)


def test_a_spread_frame_is_weighed_on_its_sub_carriers():
    # With one pilot left out of 256 places, little of a fade's noise leaks to the other sub-carriers.
    spread = {"kind": "single-carrier", "pilots": 2, "pilot_energy": 1}
    channel = SELECTIVE | {"gains": [1, 0.7]}
    row = run(scenario(spread, channel=channel, count=256, snr_db=30) | {"oscillator": {}}).table.iloc[0]
    # Zero-forcing raises the noise by 1.49/0.51. Each pilot's phase has half of that, on all the data.
    noise = 1.49 / 0.51
    assert row.evm_db - row.weighted_evm_db > 2
    assert -30 < row.weighted_evm_db < -30 + 10 * np.log10(1 + noise / 2)


def test_layers_have_it_too():
    table = run(layered("no-phn", count=16)).table
    assert (table.weighted_evm_db - table.evm_db).abs().max() < 1


def test_a_moving_channel_weighs_each_data_symbol_by_its_own_gain():
    link = {"resource_blocks": 4, "symbols_per_frame": 14, "channel_estimate": "dmrs", "subcarriers": 48}
    channel = {"kind": "tdl", "model": "A", "delay_spread_s": 1e-12, "speed_m_per_s": 1}
    table = run(scenario("no-phn", link=link, channel=channel, snr_db=20, count=256)).table
    # The estimate of a flat channel adds little to the noise.
    assert -20.1 < table.weighted_evm_db[0] < -19
