"""The bundled schemes. They use phnbench's public API alone, and arrive through its entry point like any others."""

import phnbench as pb
from phnbench_schemes.cpe_only import CommonPhase, CpeOnly
from phnbench_schemes.decision_feedback import DecisionFeedback, FeedbackFit
from phnbench_schemes.no_phn import NoPhaseNoise, ZeroForcing
from phnbench_schemes.pair import Pair
from phnbench_schemes.rs_lmmse import ReferenceLmmse, RsLmmse
from phnbench_schemes.rs_ls import ReferenceLs, RsLs, SinusoidalRs
from phnbench_schemes.single_carrier import PilotInterpolation, SingleCarrier


@pb.hookimpl
def phnbench_schemes() -> list[type[pb.Scheme]]:
    return [RsLs, RsLmmse, SinusoidalRs, CpeOnly, DecisionFeedback, SingleCarrier, NoPhaseNoise, Pair]


@pb.hookimpl
def phnbench_compensators() -> list[type[pb.Compensator]]:
    return [ReferenceLs, ReferenceLmmse, CommonPhase, FeedbackFit, PilotInterpolation, ZeroForcing]
