"""What the JSON formats of schedules and Walks share: parsing, versions, keys and checksums."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

#: The largest absolute value that a stored weight may have. Below it, sums and squares of weights
#: stay finite in float64.
MAX_WEIGHT = 1e100


def text_of(entries: dict[str, Any]) -> str:
    """Write ``entries`` as a JSON object, with one line for each key."""
    lines = [f'  "{key}": {json.dumps(value)}' for key, value in entries.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _without_repeats(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {key!r} occurs {count} times")
    return dict(pairs)


def _whole_or_float(literal: str) -> int | float:
    """Parse a literal such as 2.0 as an int, because JSON has only one kind of number.

    A negative literal stays a float, so that -0.0 keeps its sign.
    """
    value = float(literal)
    return int(value) if value.is_integer() and not literal.startswith("-") else value


def entries_of(text: str | bytes, kind: str, newest: int) -> dict[str, Any]:
    """Parse ``text``, and check that it is a stored ``kind`` of a version up to ``newest``."""
    hint = "from_json takes the contents of a file, as in from_json(Path(name).read_bytes())"
    if not isinstance(text, str | bytes | bytearray):
        raise TypeError(f"text must be str or bytes, got {type(text).__name__}; {hint}")
    try:
        text = text if isinstance(text, str) else text.decode(json.detect_encoding(text))
        text = text.lstrip("\ufeff")
        if not text.lstrip().startswith("{"):
            raise ValueError(f"it starts with {text[:40]!r} and not with '{{'; {hint}")
        entries = json.loads(text, object_pairs_hook=_without_repeats, parse_float=_whole_or_float)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the text is damaged, cut short or no JSON object: {error}") from None
    if entries.get("format") != f"pl_qwcorr.{kind}":
        raise ValueError(f'the text is no stored {kind}: it lacks "format": "pl_qwcorr.{kind}"')
    version = entries.get("version")
    if type(version) is int and version > newest:
        raise ValueError(
            f"the {kind} is stored in version {version} of the format, and this pl_qwcorr reads "
            f"up to version {newest}; upgrade pl_qwcorr"
        )
    return entries


def number(name: str, value: Any, limit: float) -> float:
    if type(value) not in (int, float) or not abs(value) <= limit:
        raise ValueError(
            f"{name} must be a finite number of absolute value at most {limit:g}, got {value!r:.40}"
        )
    return float(value)


def as_list(name: str, value: Any) -> list:
    if not isinstance(value, list):
        raise ValueError(f"{name} must be a list, got {value!r:.40}")
    return value


def require_keys(entries: Any, required: Sequence[str], optional: Sequence[str] = ()) -> None:
    if not isinstance(entries, dict):
        raise ValueError(f"an object with the keys {list(required)} is needed, got {entries!r:.40}")
    if missing := [key for key in required if key not in entries]:
        raise ValueError(f"it lacks the key {missing[0]!r}")
    if unknown := [key for key in entries if key not in (*required, *optional)]:
        raise ValueError(f"it has the unknown key {unknown[0]!r}")


def require_checksum(entries: dict[str, Any], checksum: str) -> None:
    if entries.get("checksum", checksum) != checksum:
        raise ValueError(
            "its values do not match its checksum, so it was damaged or edited. Restore it or, "
            'if the change is meant, delete the key "checksum"'
        )
