"""The binary format in which the oracle O_H writes an entry of the matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pl_qwcorr._base.arguments import boolean, integer, real_number


@dataclass(frozen=True)
class ValueFormat:
    """How the value oracle of an :class:`OracleEncoding` writes a matrix entry into bits.

    An entry is X m / (2^p - 1) e^{2 pi i f / 2^q}, for integers m and f. The register holds the p
    bits of m and then the q bits of f, each with the most significant bit first.

    Args:
        max_norm: X, an upper bound on the absolute values of the entries of H.
        magnitude_bits: p, the number of bits for the absolute value, from 1 to 16. With one bit,
            the absolute values are 0 and X.
        phase_bits: q, the number of bits for the phase, up to 40. Use 0 for non-negative entries, 1
            for real entries of either sign, and more for complex ones.
        exact: whether every entry of H is exactly of this form, so that nothing is rounded.

    Raises:
        ValueError: if ``max_norm`` is not positive, or a number of bits is out of range.

    Example:
        >>> form = qw.ValueFormat(3.0, magnitude_bits=2, phase_bits=2)
        >>> format(form.encode(-2j), "04b")
        '1011'
    """

    max_norm: float
    magnitude_bits: int
    phase_bits: int = 1
    exact: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_norm", real_number("max_norm", self.max_norm))
        object.__setattr__(self, "exact", boolean("exact", self.exact))
        if self.max_norm <= 0:
            raise ValueError(f"max_norm must be positive, got {self.max_norm:g}")
        for name, low, high in ("magnitude_bits", 1, 16), ("phase_bits", 0, 40):
            object.__setattr__(self, name, integer(name, getattr(self, name), low, high))

    @property
    def bits(self) -> int:
        """The number of wires in the value register."""
        return self.magnitude_bits + self.phase_bits

    @property
    def rounding(self) -> float:
        """The most by which rounding to the nearest code moves an entry."""
        turn = np.pi / 2**self.phase_bits if self.phase_bits > 1 else 0.0
        return 0.0 if self.exact else self.max_norm * (0.5 / (2**self.magnitude_bits - 1) + turn)

    def encode(self, entry: Any) -> Any:
        """The integer whose bits stand for the nearest value to ``entry``.

        Args:
            entry: a number or an array of them.

        Returns:
            An integer, or an array of them with the shape of ``entry``.

        Raises:
            ValueError: if an entry exceeds ``max_norm``, or its sign or phase needs more bits.
        """
        entry = np.asarray(entry, complex)
        if not (np.abs(entry) <= self.max_norm * (1 + 1e-12)).all():
            raise ValueError(
                f"entries must be finite and at most max_norm={self.max_norm:g} in absolute value"
            )
        if self.phase_bits < 2 and (entry.imag.any() or (entry.real < 0).any() > self.phase_bits):
            raise ValueError("negative entries need phase_bits >= 1, and complex ones at least 2")
        magnitude = np.rint(np.abs(entry) / self.max_norm * (2**self.magnitude_bits - 1))
        turn = np.rint(np.angle(entry) / (2 * np.pi) * 2**self.phase_bits) % 2**self.phase_bits
        code = magnitude.astype(np.int64) << self.phase_bits | (turn * (magnitude > 0)).astype(int)
        return code if code.ndim else int(code)

    def decode(self, code: Any) -> Any:
        """The entry that an integer code stands for.

        Args:
            code: an integer from :meth:`encode`, or an array of them.

        Returns:
            Values with the shape of ``code``, complex if ``phase_bits`` is above 1.
        """
        magnitude, turn = np.divmod(code, 2**self.phase_bits)
        unit = (
            np.exp(2j * np.pi * turn / 2**self.phase_bits) if self.phase_bits > 1 else 1 - 2 * turn
        )
        return self.max_norm * magnitude / (2**self.magnitude_bits - 1) * unit
