"""A circuit as a few labelled boxes, for drawing."""

from typing import Any, NamedTuple

from pennylane.operation import Operation

from pl_qwcorr.schedules.shape import Amplified, Composition, Node, Product, Scaled, Signal, Sum

#: The lines of the drawing stand for the system, the ancillas, the flags and the repeat counters.
#: PennyLane sorts lines by label, and these labels sort in that order.
_ENCODING = ("SYS", "anc")
_SUM = (*_ENCODING, "flag")
_CHAIN = (*_SUM, "rep")


class Box(NamedTuple):
    text: str
    wires: tuple[str, ...]
    repeats: int = 1
    inverted: bool = False


class OutlineBox(Operation):
    """A label on some wires. It has no gates, so that no device can run it."""

    def __init__(self, box: Box):
        self.hyperparameters["box"] = box
        super().__init__(wires=box.wires)

    def label(self, *_: Any, **__: Any) -> str:
        text, _wires, repeats, inverted = self.hyperparameters["box"]
        return text + "†" * inverted + (f"×{repeats}" if repeats > 1 else "")


def inverse_boxes(boxes: list[Box]) -> list[Box]:
    return [box._replace(inverted=not box.inverted and box.text != "OAA") for box in boxes[::-1]]


def _as_one(boxes: list[Box], name: str, repeats: int) -> Box:
    if len(boxes) == 1 and not name:
        return boxes[0]._replace(wires=_CHAIN, repeats=boxes[0].repeats * repeats)
    inside = ", ".join(box.text + f"×{box.repeats}" * (box.repeats > 1) for box in boxes)
    return Box(f"{name}({inside})", _CHAIN, repeats)


def _boxes(shape: Composition, node: Node, opened: bool) -> list[Box]:
    """The boxes for ``node``. With ``opened``, an OAA of at most two steps shows its parts."""
    match node:
        case Signal():
            return [Box("QSP", _SUM)]
        case Amplified(Sum(level)) if not shape.corrects(level):
            return [Box("Segment", _SUM)]
        case Sum(level):
            return [Box("Correction" if shape.corrects(level) else "PowerSum", _SUM)]
        case Scaled(body):
            return _boxes(shape, body, opened)
        case Amplified(body, steps):
            inside = _boxes(shape, body, False)
            if not opened or steps > 2:
                return [_as_one(inside, "OAA", 1)]
            reflection = Box("OAA", max((box.wires for box in inside), key=len)[2:])
            return inside + [reflection, *inverse_boxes(inside), reflection, *inside] * steps
        case Product(body, repeats, tail):
            first = _boxes(shape, body, opened and repeats == 1)
            first = first if repeats == 1 else [_as_one(first, "", repeats)]
            return first + ([] if tail is None else _boxes(shape, tail, opened))


def outline_of(shape: Composition, has_commuting_part: bool) -> list[Box]:
    boxes = [] if shape.empty else _boxes(shape, shape.tree, True)
    if boxes and shape.algorithm.in_walk_space:
        boxes = [Box("T", _ENCODING), *boxes, Box("T", _ENCODING, inverted=True)]
    return boxes + [Box("exp(-iCt)", ("SYS",))] * has_commuting_part
