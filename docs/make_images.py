"""Draw the pictures in docs/images/. Run it as `python docs/make_images.py [name ...]`.

Each picture has its own white background, so that it is legible on a dark page too.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from matplotlib.patches import Rectangle

import pl_qwcorr as qw

IMAGES = Path(__file__).parent / "images"
INK, GREY, BLUE, ORANGE, GREEN = "#222222", "#eeeeee", "#cfe3f5", "#fddfb8", "#d5ecd0"


def wires(axes, labels, start, end):
    """Horizontal wires; ``labels`` maps a height to the texts at the left and right ends."""
    for y, (left, right) in labels.items():
        axes.plot([start, end], [y, y], color=INK, linewidth=1, zorder=1)
        axes.text(start - 0.1, y, left, ha="right", va="center")
        axes.text(end + 0.1, y, right, ha="left", va="center")


def gate(axes, label, x, width, top, bottom, colour=GREY):
    """A box centred on ``x``, over the wires from the height ``top`` to ``bottom``."""
    corner, height = (x - width / 2, bottom - 0.24), top - bottom + 0.48
    axes.add_patch(Rectangle(corner, width, height, facecolor=colour, edgecolor=INK, zorder=2))
    axes.text(x, (top + bottom) / 2, label, ha="center", va="center")


def heading(axes, text, x, y):
    axes.text(x, y, text, weight="bold", va="center")


def whole_circuit(axes):
    heading(axes, "The whole evolution", 0, 8.75)
    zero = r"$|0\rangle$"
    labels = {
        7.6: (r"system $|\psi\rangle$", r"$e^{-iHt}|\psi\rangle$"),
        7.0: (f"ancillas {zero}", zero),
        6.4: (f"flags {zero}", zero),
    }
    wires(axes, labels, 1.6, 11.4)
    gate(axes, "$T$", 2.15, 0.6, 7.6, 7.0)
    gate(axes, "segment\n1", 3.8, 1.4, 7.6, 6.4, BLUE)
    axes.text(5.0, 7.0, "…", ha="center", va="center", backgroundcolor="white")
    gate(axes, "segment\n$r$", 6.2, 1.4, 7.6, 6.4, BLUE)
    gate(axes, "correction:\nsum with\nweights $a_m$", 8.6, 2.2, 7.6, 6.4, ORANGE)
    gate(axes, r"$T^\dagger$", 10.75, 0.6, 7.6, 7.0)
    axes.add_patch(Rectangle((2.8, 5.95), 7.25, 2.1, fill=False, edgecolor=INK, linestyle="--"))
    axes.text(6.4, 8.25, "a last OAA runs all this forwards, backwards and forwards", ha="center")


def segment(axes):
    heading(axes, "A segment: OAA of a short sum", 0, 5.2)
    wires(axes, {4.4: ("system, ancillas", ""), 3.8: ("flags", "")}, 2.2, 11.4)
    for x, label in [
        (3.5, "sum with\nweights $v_m$"),
        (6.8, "its inverse"),
        (10.1, "the sum\nagain"),
    ]:
        gate(axes, label, x, 1.8, 4.4, 3.8, BLUE)
    for x in 5.15, 8.45:
        gate(axes, "reflect", x, 1.0, 3.8, 3.8)


def weighted_sum(axes):
    heading(axes, "A sum of walk steps", 0, 2.8)
    wires(axes, {2.0: ("system, ancillas", ""), 1.3: ("flags", "")}, 2.2, 7.2)
    gate(axes, "prepare", 3.2, 1.3, 1.3, 1.3)
    gate(axes, "$U^m$", 4.7, 0.9, 2.0, 2.0, GREEN)
    axes.plot([4.7, 4.7], [1.3, 2.0], color=INK, linewidth=1, zorder=1)
    axes.plot(4.7, 1.3, "o", color=INK)
    axes.text(4.7, 0.9, "$m$", ha="center", va="center")
    gate(axes, "undo", 6.2, 1.3, 1.3, 1.3)


def walk_step(axes):
    heading(axes, "A walk step U: one query", 8.0, 2.8)
    wires(axes, {2.0: ("system", ""), 1.3: ("ancillas", "")}, 9.0, 12.4)
    gate(axes, r"$2TT^\dagger - 1$", 10.1, 1.6, 2.0, 1.3, GREEN)
    gate(axes, "$iS$", 11.7, 0.8, 2.0, 1.3, GREEN)


def circuit():
    figure = plt.figure(figsize=(8, 5.2))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.25, 12.75), ylim=(0.55, 9.2))
    axes.axis("off")
    for draw in whole_circuit, segment, weighted_sum, walk_step:
        draw(axes)
    return figure


def training():
    """The README's example: the correction's weights and the error, before and after training."""
    tau, probe = 2.0, qw.Probe()
    plan = qw.plan(probe, time=tau, segments=(2,), cutoffs=(2, 8))

    @qml.qnode(qml.device("qwcorr.qubit"))
    def cost(weights):
        probe.prepare_state()
        qw.Evolution(plan, weights)
        return probe.residuals(plan)

    results = {
        "the paper's": plan,
        "$a_m$ trained": qw.train(plan, cost, train="corrections"),
        "$a_m$ and $v_m$ trained": qw.train(plan, cost),
    }
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    m, x = np.arange(len(plan.weights[1])), np.linspace(-1, 1, 600)
    for place, (name, own) in enumerate(results.items()):
        left.bar(m + 0.27 * (place - 1), own.weights[1], 0.27)
        error = np.abs(own.response(x) - np.exp(-1j * tau * x))
        right.semilogy(x, error, label=f"{name}: error {own.error:.1e}")
    left.axhline(0, color=INK, linewidth=0.6)
    left.set_yscale("symlog", linthresh=1e-5)
    left.set(title="The correction's weights", xlabel="power $m$ of the walk step", ylabel="$a_m$")
    left.set(xticks=m, yticks=[-1, -1e-2, -1e-4, 0, 1e-4, 1e-2, 1])
    right.set(title="The error, with the same gates", ylim=(1e-14, 1e-3))
    right.set(xlabel=r"eigenvalue of $H/\alpha$", ylabel="error")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, columnspacing=1, fontsize=9)
    return figure


def steps():
    """The six steps of architecture.md: what each takes in, its folders, and what it gives."""
    columns = [
        ("read", "H", "hamiltonian/", "Hamiltonian"),
        ("encode", "unary,\nbounds", "encodings/", "Encoding"),
        ("schedule", r"$\tau$, epsilon", "schedules/", "Schedule"),
        ("plan", "time, wires", "planning/", "Plan"),
        ("bind", "trainable\ndata", "evolutions/", "Evolution"),
        ("run", "a device", "gates/\nor simulator/", "results"),
    ]
    figure = plt.figure(figsize=(8, 2.2))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.9, 11), ylim=(-1.4, 1.6))
    axes.axis("off")
    arrow = {"arrowstyle": "->", "color": INK}
    for y, label in (1.15, "takes"), (-1.1, "gives"):
        heading(axes, label, -1.8, y)
    for place, (name, taken, folder, given) in enumerate(columns):
        x = 2 * place
        gate(axes, f"{place + 1}. {name}\n{folder}", x, 1.6, 0.2, -0.2, BLUE)
        axes.text(x, 1.15, taken, ha="center", va="center")
        axes.text(x, -1.1, given, ha="center", va="center")
        for start, end in (0.85, 0.44), (-0.44, -0.9):
            axes.annotate("", (x, end), (x, start), arrowprops=arrow)
        if place:
            axes.annotate("", (x - 0.8, 0), (x - 1.2, 0), arrowprops=arrow)
    return figure


if __name__ == "__main__":
    plt.rcParams.update({"font.size": 10, "svg.hashsalt": "fixed", "savefig.facecolor": "white"})
    pictures = {"circuit": circuit, "training": training, "steps": steps}
    for name in sys.argv[1:] or pictures:
        pictures[name]().savefig(IMAGES / f"{name}.svg", metadata={"Date": None})
