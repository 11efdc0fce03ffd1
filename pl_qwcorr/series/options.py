"""The options of ``schedule`` and ``plan``, and which combinations of them make sense."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pl_qwcorr._arrays import integer
from pl_qwcorr.series.shape import Shape

MAX_TAU = 1e9
MAX_SEGMENTS = 2 * 10**9
MAX_CUTOFF = 5 * 10**7
MAX_ROUNDS = 12
MAX_OAA_STEPS = 8


@dataclass(frozen=True)
class Options:
    """Checked options. None stands for "choose it"."""

    method: str = "walk"
    rounds: int = 1
    amplify: str = "all"
    oaa_steps: int = 1
    segments: tuple[int, ...] | None = None
    cutoffs: tuple[int, ...] | str | None = None
    tuned: bool = False

    @property
    def explicit(self) -> bool:
        """Whether the shape is given in full, so that epsilon is not enforced."""
        return self.segments is not None and isinstance(self.cutoffs, tuple)

    def shape(self, segments: tuple[int, ...], cutoffs: tuple[int, ...]) -> Shape:
        return Shape(self.method, self.amplify, self.oaa_steps, segments, cutoffs)


def paper_cutoffs(segments: tuple[int, ...], cutoff: int, rounds: int) -> tuple[int, ...]:
    """The proofs' choice M, N = 3rM, N' = 9rr'M, and so on."""
    return tuple(3**j * math.prod(segments[:j]) * cutoff for j in range(rounds + 1))


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def _integers(name: str, values: Any, length: int, low: int, high: int) -> tuple[int, ...]:
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise TypeError(f"{name} must be a tuple of {length} integer(s), got {values!r}")
    if len(values) != length:
        raise ValueError(
            f"{name} must have length {length} for this number of rounds, got {values!r}"
        )
    return tuple(integer(f"each of {name}", value, low, high) for value in values)


def _check_combination(options: Options) -> None:
    if options.method == "qsp":
        for name, plain in (("rounds", 0), ("amplify", "all"), ("oaa_steps", 1), ("tuned", False)):
            if getattr(options, name) != plain:
                raise ValueError(
                    f"method='qsp' has no corrections, OAA or tuning, so it takes no {name}="
                    f"{getattr(options, name)!r}; leave it out or use method='walk'"
                )
    if options.method == "taylor" and options.rounds > 1:
        raise ValueError("method='taylor' takes rounds=0 or 1; use method='walk' for more rounds")
    if options.cutoffs == "paper" and options.method != "walk":
        raise ValueError("cutoffs='paper' is the choice of the proofs for method='walk' only")
    if options.rounds == 0 and options.amplify != "all":
        raise ValueError(
            f"amplify={options.amplify!r} says how the last correction ends, and rounds=0 has "
            "none; leave amplify out or use rounds=1"
        )
    if options.segments and math.prod(options.segments) > MAX_SEGMENTS:
        raise ValueError(f"segments={options.segments} exceeds the limit of {MAX_SEGMENTS} in all")


def parse(given: Mapping[str, Any]) -> Options:
    """Check the keyword options that a user gave."""
    names = [field.name for field in fields(Options)]
    for name in given:
        if name not in names:
            close = difflib.get_close_matches(name, names, 1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            raise TypeError(f"unknown option {name!r}{hint}; the options are {', '.join(names)}")
    method = _choice("method", given.get("method", "walk"), ("walk", "taylor", "qsp"))
    rounds = integer("rounds", given.get("rounds", int(method != "qsp")), 0, MAX_ROUNDS)
    segments, cutoffs = given.get("segments"), given.get("cutoffs")
    if segments is not None:
        segments = _integers("segments", segments, max(rounds, 1), 1, MAX_SEGMENTS)
    if isinstance(cutoffs, str):
        _choice("cutoffs, if not a tuple,", cutoffs, ("paper",))
    elif cutoffs is not None:
        cutoffs = _integers("cutoffs", cutoffs, rounds + 1, 0, MAX_CUTOFF)
        integer("the first of cutoffs", cutoffs[0], int(method != "qsp"), 10_000)
    if given.get("tuned", False) not in (False, True):
        raise TypeError(f"tuned must be True or False, got {given['tuned']!r}")
    options = Options(
        method,
        rounds,
        _choice("amplify", given.get("amplify", "all"), ("all", "correction", "none")),
        integer("oaa_steps", given.get("oaa_steps", 1), 1, MAX_OAA_STEPS),
        segments,
        cutoffs,
        bool(given.get("tuned", False)),
    )
    _check_combination(options)
    return options
