"""Hamiltonian simulation in PennyLane by Berry and Novo's corrected quantum walk."""

from pl_qwcorr import lemmas
from pl_qwcorr._base.old_paths import keep_old_paths
from pl_qwcorr.api import evolve, plan, schedule
from pl_qwcorr.driven.evolve import evolve_driven
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.block import BlockEncoding
from pl_qwcorr.encodings.matrix import MatrixEncoding
from pl_qwcorr.encodings.oracle import OracleEncoding
from pl_qwcorr.encodings.padded import BoundedEncoding
from pl_qwcorr.encodings.pauli import PauliEncoding
from pl_qwcorr.encodings.ring import RingHopping
from pl_qwcorr.encodings.unitary import UnitaryEncoding
from pl_qwcorr.encodings.value_format import ValueFormat
from pl_qwcorr.evolutions.evolution import Evolution
from pl_qwcorr.evolutions.matrix_function import matrix_function
from pl_qwcorr.evolutions.postselect import postselect
from pl_qwcorr.evolutions.walk import Walk
from pl_qwcorr.planning.plan import Plan
from pl_qwcorr.reports.compare import compare
from pl_qwcorr.reports.table import Table
from pl_qwcorr.reports.weights import WeightComparison, compare_weights
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.templates.chain import Chain
from pl_qwcorr.templates.oaa import OAA
from pl_qwcorr.templates.power_sum import Correction, PowerSum, Segment
from pl_qwcorr.templates.resources import Resources
from pl_qwcorr.templates.walk import WalkPrep, WalkStep
from pl_qwcorr.training.probe import Probe
from pl_qwcorr.training.train import train
from pl_qwcorr.training.tune import tune

keep_old_paths()

__version__ = "0.2.1"

__all__ = [
    "OAA",
    "BlockEncoding",
    "BoundedEncoding",
    "Chain",
    "Correction",
    "Encoding",
    "Evolution",
    "MatrixEncoding",
    "OracleEncoding",
    "PauliEncoding",
    "Plan",
    "PowerSum",
    "Probe",
    "Resources",
    "RingHopping",
    "Schedule",
    "Segment",
    "Table",
    "UnitaryEncoding",
    "ValueFormat",
    "Walk",
    "WalkPrep",
    "WalkStep",
    "WeightComparison",
    "compare",
    "compare_weights",
    "evolve",
    "evolve_driven",
    "lemmas",
    "matrix_function",
    "plan",
    "postselect",
    "schedule",
    "train",
    "tune",
]
