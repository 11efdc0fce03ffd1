"""Fixed-point numbers of any precision, as object arrays of Python integers."""

import numpy as np
from scipy import fft


def to_fixed(values: np.ndarray, bits: int) -> np.ndarray:
    """values * 2^bits, rounded down to integers."""
    ratios = (float(value).as_integer_ratio() for value in values)
    return np.array([(top << bits) // bottom for top, bottom in ratios], dtype=object)


def to_float(values: np.ndarray, bits: int) -> np.ndarray:
    """values / 2^bits."""
    return (values / (1 << bits)).astype(float)


def autocorrelation(values: np.ndarray) -> np.ndarray:
    """sum_j v_j v_{j+k} for k >= 0, exactly.

    It is a convolution over positions and bytes. Sums of products of bytes stay below 2^36 for the
    sizes in use, so an FFT in double precision rounds to the right integers.
    """
    count, width = len(values), int(np.abs(values).max()).bit_length() // 8 + 1
    data = b"".join(abs(value).to_bytes(width, "little") for value in values)
    digits = (
        np.frombuffer(data, np.uint8).reshape(count, width) * np.sign(values).astype(float)[:, None]
    )
    size = [fft.next_fast_len(2 * length, real=True) for length in digits.shape]
    product = fft.irfft2(fft.rfft2(digits, size) * fft.rfft2(digits[::-1], size), size)
    sums = np.rint(product[count - 1 : 2 * count - 1, : 2 * width - 1]).astype(np.int64)
    return sums.astype(object) @ np.array([256**k for k in range(2 * width - 1)], object)
