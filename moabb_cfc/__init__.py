"""Phase-aware Riemannian pipelines for MOABB. Only the names listed here are public."""

from moabb_cfc import registration
from moabb_cfc.analysis.surrogates import surrogate_test
from moabb_cfc.datasets.cogbci import COGBCI
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.datasets.mental_arithmetic import MentalArithmetic
from moabb_cfc.datasets.sedation import SedationMI
from moabb_cfc.datasets.simulated import SimulatedEEG, SimulatedSedation
from moabb_cfc.direct.comodulogram import comodulogram
from moabb_cfc.evaluation.pipelines import pipelines_path
from moabb_cfc.evaluation.protocols import protocol
from moabb_cfc.features.band_pair import BandPairCovariances
from moabb_cfc.features.connectivity import Connectivity
from moabb_cfc.features.covariance import TrialCovariances
from moabb_cfc.features.cross_frequency import (
    BandPowerCovariances,
    CrossFrequencyCovariances,
    DirectPACCovariances,
    HermitianPACCovariances,
    PACBandPowerCovariances,
    PhaseAmplitudeCovariances,
)
from moabb_cfc.features.cross_frequency_fusion import CrossFrequencyFusion
from moabb_cfc.features.split_bands import SplitBands
from moabb_cfc.features.wavelet import WaveletCovariances, WaveletTransform
from moabb_cfc.geometry.embedding import GraphEmbedding
from moabb_cfc.geometry.recentring import Recenter
from moabb_cfc.geometry.shrinkage import NearestSPD
from moabb_cfc.geometry.tangent import TangentVectors
from moabb_cfc.models.capm import CAPM
from moabb_cfc.models.classifier_fusion import FUCONE, ClassifierFusion
from moabb_cfc.models.csp import CSPClassifier
from moabb_cfc.models.elastic_net import ElasticNetLogistic
from moabb_cfc.models.feature_fusion import FeatureFusion
from moabb_cfc.models.mdm import BlockMDM
from moabb_cfc.models.multi_kernel import CrossFrequencyMultiKernel, MultiKernelClassifier
from moabb_cfc.models.multi_view import MultiViewEnsemble
from moabb_cfc.models.regularised_distance import RegularisedDistance
from moabb_cfc.models.transfer import TransferClassifier
from moabb_cfc.paradigms.imagery import (
    CAPMImagery,
    CrossFrequencyLeftRightImagery,
    CrossFrequencyMotorImagery,
    FixedRateLeftRightImagery,
    FixedRateMotorImagery,
)
from moabb_cfc.paradigms.sedation import SedationImagery
from moabb_cfc.paradigms.workload import CrossFrequencyWorkload, FixedRateWorkload
from moabb_cfc.reporting.coupling_figures import plot_coupling
from moabb_cfc.reporting.model_figures import plot_model
from moabb_cfc.reporting.model_table import importances
from moabb_cfc.reporting.writing import report
from moabb_cfc.studies.ask import ask, differences
from moabb_cfc.studies.benchmark import IncompleteRunError, benchmark
from moabb_cfc.studies.measures import measures
from moabb_cfc.version import __version__

__all__ = [
    "CAPM",
    "COGBCI",
    "FUCONE",
    "BandPairCovariances",
    "BandPowerCovariances",
    "BlockMDM",
    "CAPMImagery",
    "CSPClassifier",
    "ClassifierFusion",
    "Connectivity",
    "CrossFrequencyCovariances",
    "CrossFrequencyFusion",
    "CrossFrequencyLeftRightImagery",
    "CrossFrequencyMotorImagery",
    "CrossFrequencyMultiKernel",
    "CrossFrequencyWorkload",
    "DirectPACCovariances",
    "ElasticNetLogistic",
    "FeatureFusion",
    "FixedRateLeftRightImagery",
    "FixedRateMotorImagery",
    "FixedRateWorkload",
    "GraphEmbedding",
    "HermitianPACCovariances",
    "IncompleteRunError",
    "LocalRecordings",
    "MentalArithmetic",
    "MultiKernelClassifier",
    "MultiViewEnsemble",
    "NearestSPD",
    "PACBandPowerCovariances",
    "PhaseAmplitudeCovariances",
    "Recenter",
    "RegularisedDistance",
    "SedationImagery",
    "SedationMI",
    "SimulatedEEG",
    "SimulatedSedation",
    "SplitBands",
    "TangentVectors",
    "TransferClassifier",
    "TrialCovariances",
    "WaveletCovariances",
    "WaveletTransform",
    "__version__",
    "ask",
    "benchmark",
    "comodulogram",
    "differences",
    "importances",
    "measures",
    "pipelines_path",
    "plot_coupling",
    "plot_model",
    "protocol",
    "report",
    "surrogate_test",
]

registration.register()
