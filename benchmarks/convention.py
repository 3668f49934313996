"""What 3 dB more phase noise does to a CPE correction and to a smoother, on NR at 60 GHz with 64-QAM."""

import phnbench as pb

PTRS = {"frequency_density": 2, "time_density": 1}
SCHEMES = [{"kind": "nr-ptrs", **PTRS}, {"kind": "phase-smoother", "frame": "ptrs", **PTRS}, "no-phn"]

if __name__ == "__main__":
    keys = {"scheme": SCHEMES, "metrics": [], "sweep": {"oscillator.*.shift_db": [-3, -1, 0, 2, 3]}}
    keys |= {"stop": {"tolerance_db": 0.2, "max_frames": 512}}
    ranking = pb.run("nr-60ghz-coded", overrides=keys, progress=False).ranking.query("not bound")
    columns = ["oscillator.*.shift_db", "scheme", "status", "gap_db", "gap_db_low", "gap_db_high"]
    print(ranking[columns].round(2).to_string())
