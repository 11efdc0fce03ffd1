"""``tune``: minimising the certified error over a circuit's weights."""

from __future__ import annotations

from pl_qwcorr._base.arguments import real_number
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.training.trainable import Circuit, as_trainable


def tune(
    plan_or_schedule: Circuit,
    *,
    train: str = "all",
    window: float = 1.0,
    progress: bool | None = None,
) -> Circuit:
    """Optimise a circuit's weights for the smallest certified error.

    The weights are the coefficients of the circuit's linear combinations of walk steps, and the
    certified error is a proved bound on its error.

    Unlike :func:`train`, it needs no cost function and runs no circuit. The result is
    deterministic, and its error within ``window`` is never larger than that of the given weights.
    Their 1-norms stay within ``s_limits``. With ``amplify="none"``, the subnormalisation ``scale``
    does not grow.

    Args:
        plan_or_schedule: the :class:`Plan`, :class:`Schedule` or :class:`Walk` to train.
        train: which weights may change: ``"all"``, those of the ``"segments"`` (the short
            evolutions), or those of the ``"corrections"`` that cancel their error.
        window: a known bound on ||H|| / alpha, in (0, 1], where alpha is the number by which the
            encoding divides H. For a Pauli sum, leave the identity term out of H. The weights then
            need to serve only that part of [-1, 1], and the error holds only for such an H. If the
            plan was made with ``minimize``, the window bounds the operator that is encoded, which
            may differ from H.
        progress: whether to report on standard error; by default, only after five seconds.

    Returns:
        An object of the same type, with the same gates but for their angles.

    Raises:
        TypeError: if it is given no plan, schedule or Walk, or a Walk that is an evolution but was
            made without a ``time``.
        ValueError: for ``method="qsp"``, if ``train`` names no weights of this circuit, or if
            ``window`` is out of range or H is found to exceed it.

    Example:
        >>> analytic = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4))
        >>> tuned = qw.tune(analytic)
        >>> tuned.queries == analytic.queries, tuned.error < analytic.error / 10_000
        (True, True)
    """
    circuit = as_trainable("tune", plan_or_schedule)
    shape = circuit.shape
    if not shape.is_series:
        raise ValueError(
            f"tune does not train the angles of method={shape.method!r}, which are already solved "
            "for; ask for a smaller epsilon, or use qw.train"
        )
    levels = circuit.levels(train)
    window = real_number("window", window)
    if not 0 < window <= 1:
        raise ValueError(f"window bounds ||H|| / alpha, so it must lie in (0, 1]; got {window:g}")
    with Progress(progress, "tuning") as report:
        return circuit.tuned(levels, window, report)
