"""Dual-polarised drops between single elements, beside Sionna's. Needs it installed, as `with_sionna.py` says."""

import numpy as np
import torch
from sionna.phy.channel import tr38901

import phnbench as pb

DROPS, CARRIER_HZ = 8000, 60e9
SLANTS = {"VH": [0, 90], "cross": [-45, 45]}


def sionnas(channel: dict[str, object], tx: str) -> pb.Array:
    """Return the matrices at the carrier, (drops, 2, 2)."""
    station, terminal = (tr38901.Antenna("dual", kind, "omni", CARRIER_HZ) for kind in (tx, "VH"))
    if channel["kind"] == "cdl":
        gains, _ = tr38901.CDL(channel["model"], 10e-9, CARRIER_HZ, terminal, station, "downlink")(DROPS, 1, 1e6)
    else:
        kind, height, distance = (tr38901.UMa, 25, 100) if channel["kind"] == "uma" else (tr38901.UMi, 10, 50)
        model = kind(
            CARRIER_HZ, "low", terminal, station, "downlink", enable_pathloss=False, enable_shadow_fading=False
        )
        places = (torch.tensor([[place]]).repeat(DROPS, 1, 1) for place in ([distance, 0, 1.5], [0.0, 0, height]))
        still, outdoors = torch.zeros(DROPS, 1, 3), torch.zeros(DROPS, 1, dtype=torch.bool)
        model.set_topology(*places, still + torch.tensor([np.pi, 0, 0]), still, still, outdoors, los=channel["los"])
        gains, _ = model(1, 1e6)
    return np.asarray(gains.sum(dim=(-2, -1))[:, 0, :, 0])


def ours(channel: dict[str, object], tx: str) -> pb.Array:
    keys = channel | {"tx_array": [1, 1], "rx_array": [1, 1], "tx_slants_deg": SLANTS[tx], "normalise": "ensemble"}
    link = {"carrier_hz": CARRIER_HZ, "subcarriers": 2, "layers": 2}
    return pb.sample({"snr_db": 0, "link": link, "channel": keys}, DROPS).channel[..., 0, 1]


def described(matrices: pb.Array) -> str:
    """Return the mean power of like over unlike chains, and the quartiles of the condition number, all in dB."""
    powers, values = pb.power(matrices).mean(axis=0), np.linalg.svd(matrices, compute_uv=False)
    quartiles = np.percentile(20 * np.log10(values[:, 0] / values[:, 1]), [25, 50, 75])
    return f"{10 * np.log10(np.trace(powers) / np.trace(powers[::-1])):.1f}; {', '.join(f'{q:.1f}' for q in quartiles)}"


if __name__ == "__main__":
    channels: list[dict[str, object]] = [{"kind": kind, "los": los} for kind in ("uma", "umi") for los in (True, False)]
    channels += [{"kind": "cdl", "model": model} for model in "ACD"]
    print("| Channel | Transmitter | phnbench | Sionna |\n|---|---|---|---|")
    for channel in channels:
        for tx in SLANTS:
            name = " ".join(map(str, channel.values()))
            print(f"| {name} | {tx} | {described(ours(channel, tx))} | {described(sionnas(channel, tx))} |", flush=True)
