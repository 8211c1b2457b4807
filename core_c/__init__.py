"""Calibration, tensor and dipole math, gridding and framing, computed in C."""

from core_c._array_tensor import ArrayTensor, array_tensor, volts_to_tensor
from core_c._calibration import (
    apply_calibration,
    attitude_matrix,
    bins_to_volts,
    orthogonality_matrix,
)
from core_c._csv import TextCells as TextCells, csv_rows as csv_rows
from core_c._dipole import dipole_field, dipole_tensor
from core_c._dipole_map import DipoleCandidates, DipoleMap, dipole_candidates, dipole_map
from core_c._envelope import Windows as Windows
from core_c._framing import ChecksumKind, FrameFormat, FrameScan, checksum, scan_frames
from core_c._grid import Grid, IdwGridder, grid_idw
from core_c._loops import loop_field
from core_c._response import dipole_response
from core_c._sources import (
    Ridge as Ridge,
    Sensing as Sensing,
    Whitener as Whitener,
    explained as explained,
    levels_near as levels_near,
)
from core_c._subspace import SlidingSubspace, sliding_svd, sliding_ulv
from core_c._tensor import eigenvalues, invariants, rotate_tensor, rotate_vectors
from core_c._threads import thread_limit as thread_limit
from core_c._transient import gate_decays, stack_bipolar

__all__ = [
    "ArrayTensor",
    "ChecksumKind",
    "DipoleCandidates",
    "DipoleMap",
    "FrameFormat",
    "FrameScan",
    "Grid",
    "IdwGridder",
    "SlidingSubspace",
    "apply_calibration",
    "array_tensor",
    "attitude_matrix",
    "bins_to_volts",
    "checksum",
    "dipole_candidates",
    "dipole_field",
    "dipole_map",
    "dipole_response",
    "dipole_tensor",
    "eigenvalues",
    "gate_decays",
    "grid_idw",
    "invariants",
    "loop_field",
    "orthogonality_matrix",
    "rotate_tensor",
    "rotate_vectors",
    "scan_frames",
    "sliding_svd",
    "sliding_ulv",
    "stack_bipolar",
    "volts_to_tensor",
]
