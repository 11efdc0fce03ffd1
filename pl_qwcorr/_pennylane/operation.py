"""An operation that consists of data, wires and typed settings, and PennyLane's hooks for it.

Settings hold no wires and no trainable values (registers are positions in ``wires``), so copying,
mapping wires and binding parameters need no code of their own.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pennylane as qml
from pennylane.devices.qubit import apply_operation
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arrays import Tensor, digest, value_or_none
from pl_qwcorr._pennylane import graph

if TYPE_CHECKING:

    class Operation:
        """The members that we use of PennyLane's class, which mypy would treat as ``Any``."""

        name: str
        wires: Wires
        data: tuple[Tensor, ...]
        hyperparameters: dict[str, Any]
        batch_size: int | None
        _primitive: Any

        def __init__(self, *data: Tensor, wires: WiresLike): ...
        def queue(self, context: Any = ...) -> Self: ...
        def decomposition(self) -> list[Operator]: ...
        def pow(self, z: float) -> list[Operator]: ...
        def __matmul__(self, other: Any) -> Operator: ...
        def __add__(self, other: Any) -> Operator: ...
        def __pow__(self, other: Any) -> Operator: ...

else:
    from pennylane.operation import Operation


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings that every template has. A subclass adds its own fields."""

    controls: int = 0  # how many of the first wires are controls
    inverted: bool = False
    few_cnots: bool = False  # whether the circuit is that of minimize="cnot"


class SettingsOperation(Operation, metaclass=graph.TemplateType):
    """An operation whose only hyperparameter is one frozen dataclass of settings."""

    grad_method = None  # so that parameter-shift differentiates the gates, not the weight vectors
    resource_keys = {"base"}

    settings: Settings
    # True if rebuilding the operation from a pytree queued it, although the user did not apply it.
    queued_by_unflatten = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        graph.register(cls)
        if cls._primitive is not None:  # program capture
            cls._primitive.def_impl(cls._from_capture)

    def _define(self, data: Sequence[Tensor], wires: WiresLike, settings: Settings) -> None:
        """Finish a public constructor, and queue the operation."""
        self.settings = self.hyperparameters["settings"] = settings
        super().__init__(*data, wires=wires)

    @classmethod
    def assemble(cls, data: Sequence[Tensor], wires: WiresLike, settings: Settings) -> Self:
        """Make an instance directly from its parts, without checking them or queueing it."""
        op = object.__new__(cls)
        with qml.QueuingManager.stop_recording():
            op._define(data, wires, settings)
        return op

    @classmethod
    def _from_capture(cls, *args: Any, n_wires: int, settings: Settings) -> Self:
        split = len(args) - n_wires
        return cls.assemble(args[:split], [int(wire) for wire in args[split:]], settings).queue()

    @classmethod
    def _unflatten(cls, data: Sequence[Tensor], metadata: tuple[Wires, Settings]) -> Self:
        wires, settings = metadata
        if qml.capture.enabled():
            return cls._primitive.bind(*data, *wires, n_wires=len(wires), settings=settings)
        op = cls.assemble(data, wires, settings)
        op.queued_by_unflatten = qml.QueuingManager.recording()
        return op.queue()

    def _flatten(self) -> tuple:
        return self.data, (self.wires, self.settings)

    def __copy__(self) -> Self:
        return self.assemble(self.data, self.wires, self.settings)

    def __deepcopy__(self, memo: dict) -> Self:
        return self.__copy__()

    def __reduce__(self) -> tuple:
        return self.assemble, (self.data, self.wires, self.settings)

    @property
    def hash(self) -> int:
        """A hash of every digit of every parameter. PennyLane's own collides for long arrays."""
        values = [
            id(array) if (value := value_or_none(array)) is None else value for array in self.data
        ]
        return hash((self.name, self.wires, self.settings, digest(*values)))

    def __hash__(self) -> int:
        return self.hash

    @property
    def resource_params(self) -> dict:
        return graph.resource_params(self)


@qml.ops.functions.bind_new_parameters.register
def _bind(op: SettingsOperation, params: Sequence[Tensor]) -> SettingsOperation:
    return op.assemble(params, op.wires, op.settings)


@apply_operation.register
def _apply(
    op: SettingsOperation, state: Tensor, is_state_batched: bool = False, **options: Any
) -> Tensor:
    """Apply the gates of ``op``, for ``qml.adjoint_metric_tensor``, which does not decompose it."""
    with qml.QueuingManager.stop_recording():
        parts = op.decomposition()
    for part in parts:
        state = apply_operation(part, state, is_state_batched, **options)
    return state


def register_estimate(cls: type, gates: Callable[[Any], Iterable[tuple[Operator, int]]]) -> None:
    """Let ``pennylane.estimator`` count ``cls`` from its distinct gates, without expanding it."""
    from pennylane.estimator import Identity, Prod
    from pennylane.estimator.resource_mapping import _map_to_resource_op

    @_map_to_resource_op.register(cls)
    def _(op: Operator) -> Any:
        parts = [(_map_to_resource_op(gate), times) for gate, times in gates(op)]
        for part, _ in parts:
            part.wires = None
        return Prod(parts or [(Identity(), 1)], wires=op.wires)
