"""Immutable objects that are compared by content, and how they print."""

import html
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import Any, Self

from pl_qwcorr._base.arrays import digest


def round_up(bound: float) -> str:
    """Format an upper bound with three digits, rounded up so that it is still a bound."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(float(bound)))):.3g}"


class Value:
    """An immutable object that is compared and hashed by the entries of ``_identity()``.

    Copying it returns the object itself.
    """

    def _identity(self) -> Sequence[Any]:
        raise NotImplementedError

    @cached_property
    def _fingerprint(self) -> str:
        parts = [p._fingerprint if isinstance(p, Value) else p for p in self._identity()]
        return digest(type(self).__name__, *parts)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Value) and self._fingerprint == other._fingerprint
        )

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict) -> Self:
        return self


class Summarized(Value):
    """A value that prints as a short list of labelled lines, in a terminal or a notebook."""

    def _summary(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return summary_text(type(self).__name__, self._summary())

    def _repr_html_(self) -> str:
        return summary_html(type(self).__name__, self._summary())


def summary_text(title: str, rows: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)])


def summary_html(title: str, rows: Sequence[tuple[str, str]]) -> str:
    left = ' style="text-align:left"'
    cells = "".join(
        f"<tr><th{left}>{html.escape(label)}</th><td{left}>{html.escape(text)}</td></tr>"
        for label, text in rows
    )
    return f"<table><caption>{title}</caption>{cells}</table>"


def distinct_texts(first: Any, second: Any) -> tuple[str, str]:
    """Format two numbers with enough digits to show that they differ, and with at least six."""
    for digits in range(6, 18):
        texts = f"{first:.{digits}g}", f"{second:.{digits}g}"
        if texts[0] != texts[1]:
            break
    return texts
