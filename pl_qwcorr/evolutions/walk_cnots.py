"""``minimize="cnot"`` for a Walk. Only encodings that keep its alpha and its block are tried."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr._base.wires import as_wires, spare_wires
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.planning.choices import with_same_block
from pl_qwcorr.planning.minimize import checked_minimize, is_constant_pauli_sum, too_few_wires
from pl_qwcorr.templates.evolution_base import EvolutionBase
from pl_qwcorr.templates.layout import FlagLayout
from pl_qwcorr.templates.resources import count

Op = TypeVar("Op", bound=EvolutionBase)


def wants_few_cnots(minimize: Any) -> bool:
    if checked_minimize(minimize) == "t":
        raise ValueError(
            "minimize='t' may change alpha, for which the weights of a Walk or a matrix function "
            "are made. For fewer T gates, give qw.PauliEncoding(H, unary=True) in place of H"
        )
    return minimize is not None


def with_fewest_cnots(walk: Op, work_wires: Any, prefix: str = "qw.") -> Op:
    """The form of ``walk`` with the fewest CNOTs that fits ``work_wires``. None sets no limit."""
    given, system = walk.encoding, walk.system_register
    layout = FlagLayout(walk.settings.shape, walk.weights, few_cnots=True)
    limit = math.inf if work_wires is None else len(as_wires("work_wires", work_wires))
    encodings = [walk.settings.encoding]
    if is_constant_pauli_sum(given):
        encodings += with_same_block(given)

    def placed(encoding: Encoding) -> Op:
        work = spare_wires(work_wires, layout.work_wire_count(encoding), system, prefix=prefix)
        settings = replace(walk.settings, encoding=encoding, few_cnots=True)
        return walk.assemble(walk.data, system + work, settings)

    def rank(op: Op) -> tuple[float, int]:
        try:
            return count(op, None).two_qubit, len(op.wires)
        except ValueError:  # an LCU is too long to count
            return math.inf, 0

    fitting = [placed(each) for each in encodings if layout.work_wire_count(each) <= limit]
    if not fitting:
        raise too_few_wires(min(map(layout.work_wire_count, encodings)), int(limit))
    return min(fitting, key=rank) if len(fitting) > 1 else fitting[0]


def require_flags(walk: EvolutionBase, weights: Sequence[Tensor]) -> None:
    """Refuse weights that need flag wires which ``minimize="cnot"`` has left out of the Walk."""
    settings = walk.settings
    if not settings.few_cnots:
        return
    needed = FlagLayout(settings.shape, weights, few_cnots=True).work_wire_count(settings.encoding)
    if needed > len(walk.work_register):
        raise ValueError(
            f"minimize='cnot' gave this Walk {len(walk.work_register)} work wires, and these "
            f"weights need {needed}, since real and complex weights take different flags. Compose "
            "the Walk from weights of the kind that it is to take"
        )
