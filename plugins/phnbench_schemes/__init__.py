"""The bundled schemes. They use phnbench's public API alone, and arrive through its entry point like any others."""

import phnbench as pb
from phnbench_schemes.literature.basis_expansion import BasisExpansion, BasisFit
from phnbench_schemes.literature.blind_phase_search import BlindPhaseSearch, PhaseSearch
from phnbench_schemes.literature.joint_channel import JointChannel, JointFit
from phnbench_schemes.literature.kalman import Kalman, KalmanSmoother
from phnbench_schemes.literature.learned import Learned
from phnbench_schemes.nr.block_ptrs import BlockFit, BlockFrame, BlockPtrs
from phnbench_schemes.nr.de_ici import DeIciFilter, NrDeIci
from phnbench_schemes.nr.dft_s import GroupInterpolation, NrDftS
from phnbench_schemes.nr.frames import GroupFrame, PtrsFrame
from phnbench_schemes.nr.ptrs import CpeInterpolation, CpeTracking, LiCpe, NrPtrs
from phnbench_schemes.pair import Pair
from phnbench_schemes.paper.cpe_only import CommonPhase, CpeOnly
from phnbench_schemes.paper.decision_feedback import DecisionFeedback, FeedbackFit
from phnbench_schemes.paper.no_phn import NoPhaseNoise, ZeroForcing
from phnbench_schemes.paper.rs_lmmse import ReferenceLmmse, RsLmmse
from phnbench_schemes.paper.rs_ls import ReferenceLs, RsLs, SinusoidalRs
from phnbench_schemes.paper.single_carrier import PilotInterpolation, SingleCarrier
from phnbench_schemes.smoother.lean.scheme import LeanReceiver, LeanSmoother
from phnbench_schemes.smoother.phase_smoother import JointSmootherReceiver, PhaseSmoother, SmootherReceiver
from phnbench_schemes.smoother.turbo_smoother import JointTurboReceiver, TurboReceiver, TurboSmoother


@pb.hookimpl
def phnbench_schemes() -> list[type[pb.Scheme]]:
    paper = (RsLs, RsLmmse, SinusoidalRs, CpeOnly, DecisionFeedback, SingleCarrier)
    literature = (BasisExpansion, Kalman, JointChannel, BlindPhaseSearch, Learned)
    return [
        *paper,
        PhaseSmoother,
        NrPtrs,
        NrDeIci,
        BlockPtrs,
        NrDftS,
        LiCpe,
        NoPhaseNoise,
        Pair,
        *literature,
        TurboSmoother,
        LeanSmoother,
    ]


@pb.hookimpl
def phnbench_transmitters() -> list[type[pb.Transmitter]]:
    return [PtrsFrame, BlockFrame, GroupFrame]


@pb.hookimpl
def phnbench_compensators() -> list[type[pb.Compensator]]:
    paper = (ReferenceLs, ReferenceLmmse, CommonPhase, FeedbackFit, PilotInterpolation, ZeroForcing)
    literature = (BasisFit, KalmanSmoother, JointFit, PhaseSearch)
    return [
        *paper,
        SmootherReceiver,
        TurboReceiver,
        CpeTracking,
        CpeInterpolation,
        DeIciFilter,
        BlockFit,
        GroupInterpolation,
        *literature,
        JointSmootherReceiver,
        JointTurboReceiver,
        LeanReceiver,
    ]
