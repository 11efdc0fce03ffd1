"""The options of ``schedule`` and ``plan``, and which combinations of them make sense."""

import difflib
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any, Literal, ParamSpec, TypeVar, get_args

from pl_qwcorr._base.arguments import boolean, integer
from pl_qwcorr.schedules import methods
from pl_qwcorr.schedules.methods.base import Method, PowerSeries
from pl_qwcorr.schedules.shape import Shape

#: The largest values that the options accept. docs/limits.md lists them for users.
MAX_TAU = 1e9
MAX_SEGMENTS = 2 * 10**9
MAX_CUTOFF = 5 * 10**7
MAX_ROUNDS = 12
MAX_OAA_STEPS = 8

MethodName = Literal["walk", "taylor", "qsp"]
Amplify = Literal["all", "correction", "none"]
Cutoffs = Sequence[int] | Literal["paper"]

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Options:
    """The options of a schedule, after checking. Segments or cutoffs of None are to be chosen."""

    method: Method
    rounds: int = 1
    amplify: str = "all"
    oaa_steps: int = 1
    segments: tuple[int, ...] | None = None
    cutoffs: tuple[int, ...] | str | None = None
    tuned: bool = False

    @property
    def series(self) -> PowerSeries:
        assert isinstance(self.method, PowerSeries)
        return self.method

    @property
    def explicit(self) -> bool:
        """Whether the shape is given in full, so that epsilon is not enforced."""
        return self.segments is not None and isinstance(self.cutoffs, tuple)

    def shape(self, segments: tuple[int, ...], cutoffs: tuple[int, ...]) -> Shape:
        return _shape(self.method.name, self.amplify, self.oaa_steps, segments, cutoffs)


#: Shapes are cached, because a search meets the same ones many times, and each has already computed
#: its tree and its queries.
_shape = lru_cache(maxsize=1024)(Shape)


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
    method = options.method
    if not isinstance(method, PowerSeries):
        for name, plain in (("rounds", 0), ("amplify", "all"), ("oaa_steps", 1), ("tuned", False)):
            if getattr(options, name) != plain:
                raise ValueError(
                    f"method={method.name!r} has no corrections, OAA or tuning, so it takes no "
                    f"{name}={getattr(options, name)!r}; leave it out or use method='walk'"
                )
    if options.rounds > method.max_rounds:
        raise ValueError(
            f"method={method.name!r} takes rounds=0 or {method.max_rounds} at most; use "
            "method='walk' for more rounds"
        )
    if options.cutoffs == "paper" and not method.has_paper_cutoffs:
        raise ValueError("cutoffs='paper' is the choice of the proofs for method='walk' only")
    if options.rounds == 0 and options.amplify != "all":
        raise ValueError(
            f"amplify={options.amplify!r} says how the last correction ends, and rounds=0 has "
            "none; leave amplify out or use rounds=1"
        )
    if options.segments and math.prod(options.segments) > MAX_SEGMENTS:
        raise ValueError(f"segments={options.segments} exceeds the limit of {MAX_SEGMENTS} in all")


def suggests_options(function: Callable[P, R]) -> Callable[P, R]:
    """Answer a misspelt keyword with the one that may be meant."""
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in kwargs.keys() - names:
            close = difflib.get_close_matches(name, names, 1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            raise TypeError(f"unknown option {name!r}{hint}; the options are {', '.join(names)}")
        return function(*args, **kwargs)

    return checked


def checked_options(
    method: str = "walk",
    rounds: int | None = None,
    amplify: str = "all",
    oaa_steps: int = 1,
    segments: Any = None,
    cutoffs: Any = None,
    tuned: bool = False,
) -> Options:
    """Check the options that a user gave."""
    algorithm = methods.by_name()[_choice("method", method, tuple(methods.by_name()))]
    rounds = min(1, algorithm.max_rounds) if rounds is None else rounds
    rounds = integer("rounds", rounds, 0, MAX_ROUNDS)
    if segments is not None:
        segments = _integers("segments", segments, max(rounds, 1), 1, MAX_SEGMENTS)
    if isinstance(cutoffs, str):
        _choice("cutoffs, if not a tuple,", cutoffs, ("paper",))
    elif cutoffs is not None:
        cutoffs = _integers("cutoffs", cutoffs, rounds + 1, 0, MAX_CUTOFF)
        integer("the first of cutoffs", cutoffs[0], int(isinstance(algorithm, PowerSeries)), 10_000)
        algorithm.check_cutoff(cutoffs[0])
    options = Options(
        algorithm,
        rounds,
        _choice("amplify", amplify, get_args(Amplify)),
        integer("oaa_steps", oaa_steps, 1, MAX_OAA_STEPS),
        segments,
        cutoffs,
        boolean("tuned", tuned),
    )
    _check_combination(options)
    return options
