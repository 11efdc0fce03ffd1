"""The JSON form of a schedule."""

import json
import struct
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from released.cases import SCHEDULES

import pl_qwcorr as qw

SAMPLE = Path(__file__).parent.parent / "released" / "schedule-v1.json"
TEXT = SAMPLE.read_text(encoding="utf-8")
CASES = SCHEDULES | {
    "zero qsp": partial(qw.schedule, 0.0, method="qsp"),
    "zero in two rounds": partial(qw.schedule, -0.0, rounds=2, amplify="none"),
    "zero with a shape": partial(qw.schedule, 0.0, segments=(2,), cutoffs=(2, 3)),
    "tiny": partial(qw.schedule, 1e-300),
    "largest": partial(qw.schedule, 1e9, 1e-3, rounds=0),
}
load = qw.Schedule.from_json


def edited(**changes):
    entries = json.loads(TEXT) | changes
    del entries["checksum"]
    return json.dumps(entries)


def assert_same(loaded, made):
    assert type(loaded) is qw.Schedule and loaded == made and loaded.error == made.error
    for name in ("weights", "analytic_weights"):
        for first, second in zip(getattr(loaded, name), getattr(made, name), strict=True):
            assert np.array_equal(first, second) and not first.flags.writeable


@pytest.mark.parametrize("name", CASES)
def test_round_trip(name):
    made = CASES[name]()
    loaded = load(made.to_json())
    assert_same(loaded, made)
    assert loaded.to_json() == made.to_json()


def test_an_analytic_start_above_the_limit_survives():
    made = qw.schedule(1.25, rounds=0, segments=(1,), cutoffs=(3,), tuned=True)
    assert made.s(made.analytic_weights)[0] > made.s_limits[0]
    assert_same(load(made.to_json()), made)


def test_angles_are_not_solved_again():
    made = qw.schedule(1.0, method="qsp")
    made = made.with_weights([made.weights[0] + 1e-3])
    assert_same(load(made.to_json()), made)


def test_a_plan_stores_its_schedule():
    plan = qw.plan(qml.X(0) + 0.5 * qml.Z(0) + qml.I(0), 2.0)
    assert_same(qw.Plan.from_json(plan.to_json()), plan.schedule)


def test_version_1_opens():
    stored = load(SAMPLE.read_bytes())
    assert (stored.tau, stored.window, stored.queries) == (2.0, 0.75, 45)
    assert [vector.tolist() for vector in stored.weights] == json.loads(TEXT)["weights"]
    x = np.linspace(-0.75, 0.75, 201)
    assert np.abs(stored.response(x) - np.exp(-2j * x)).max() <= stored.error < 6e-7


def test_the_checksum_is_as_documented():
    entries = json.loads(load(TEXT).to_json())
    numbers = [2.0, 1, 2, 2, 3, 0.75, *sum(entries["weights"] + entries["analytic_weights"], [])]
    data = b"walk all " + struct.pack(f"<{len(numbers)}d", *numbers)
    assert entries["checksum"] == f"{zlib.crc32(data):08x}"


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + TEXT,
        "\n " + TEXT.replace("\n", "\r\n"),
        TEXT.replace('"tau": 2.0', '"tau": 2'),
        json.dumps(json.loads(TEXT), indent="\t", sort_keys=True),
        json.dumps(json.loads(TEXT, parse_int=float)),
        edited(),
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
    ],
    ids=range(10),
)
def test_the_layout_does_not_matter(text):
    assert load(text) == load(TEXT)


def test_edited_values_are_certified_anew():
    stored = load(edited(tau=2.1))
    assert stored.error >= abs(stored.response(0.75) - np.exp(-2.1j * 0.75)) > 0.07


def test_every_cut_is_refused():
    for end in range(len(TEXT.rstrip())):
        with pytest.raises(ValueError, match="cut short"):
            load(TEXT[:end])


def test_no_flipped_bit_gives_another_schedule():
    data, expected = TEXT.encode(), load(TEXT).to_json()
    for at in range(len(data)):
        for bit in range(8):
            try:
                loaded = load(data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :])
            except ValueError:
                continue
            assert loaded.to_json() == expected  # a 17th digit may name the same double


GOOD = [1.0, 0.0, 0.0, 0.0]
ODD_QSP = {"method": "qsp", "cutoffs": [3], "weights": [GOOD], "analytic_weights": None}
REFUSED = [
    (edited(version=2, more=1), "version 2.*upgrade"),
    (edited(version="1"), "version must be an integer"),
    (edited(version=0), "version must be"),
    (edited(format="other"), "no stored schedule"),
    (edited(windows=1), "unknown key 'windows'"),
    (TEXT.replace('"window": 0.75,', ""), "lacks the key 'window'"),
    (TEXT.replace('"tau"', '"tau": 1, "tau"'), "'tau' occurs 2 times"),
    (TEXT.replace('"tau": 2.0', '"tau": 2.5'), "checksum"),
    (TEXT.replace("0.929", "0.928"), "checksum"),
    *((edited(tau=tau), "tau must be") for tau in ("2", True, None, np.nan, 2e9, 10**400)),
    *((edited(window=window), "window must be") for window in (0, -1, 1.5, [1])),
    (edited(method="trotter"), "method must be"),
    (edited(oaa_steps=10**9), "oaa_steps must be"),
    (edited(segments=2), "segments must be a list"),
    (edited(segments=[2, 2]), "segments must have length 1"),
    (edited(segments=[10**30]), "segments must be between"),
    (edited(segments=[0], cutoffs=[0, 0], weights=[[1], [1]]), "segments must be between"),
    (edited(cutoffs=[]), "cutoffs must not be empty"),
    (edited(cutoffs="paper"), "cutoffs must be a list"),
    (edited(cutoffs=[2, 10**7]), r"weights must have lengths \[3, 10000001\]"),
    (edited(**ODD_QSP), "must be even"),
    (edited(weights=None), "weights must be a list"),
    (edited(weights=[1, 2]), r"weights\[0\] must be a list"),
    (edited(analytic_weights=[GOOD]), "analytic_weights must have lengths"),
    *((edited(weights=[[1, 0, x], GOOD]), "finite number") for x in (np.nan, 1e308, "0", [0])),
    (edited(weights=[[1, 1, 0], GOOD]), "s = 3"),
    ("weights.json", "contents of a file"),
    ("[]", "no JSON object"),
    (b"\x80\x04\x95", "no JSON object"),
    ('{"a":' * 10**5, "damaged"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refused(text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


@pytest.mark.parametrize("given", [SAMPLE, json.loads(TEXT), None], ids=["path", "dict", "None"])
def test_only_text_is_taken(given):
    with pytest.raises(TypeError, match="contents of a file"):
        load(given)
