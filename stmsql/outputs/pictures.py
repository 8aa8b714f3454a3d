"""Pictures of a graph, with Matplotlib."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from stmsql.errors import StmError, import_extra, shown, visible
from stmsql.ids.vertex_ids import Ids
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO, HI, LO, PARENT
from stmsql.model.tree_model import Model, edge_count
from stmsql.runtime import notebook
from stmsql.runtime.arrays import Array
from stmsql.runtime.files import Place, complete_file

_KINDS = ("matrix", "histogram", "tree")
_PIXELS = 900
_MAX_LABELS = 64
_MAX_LEAVES = 128
_MAX_LABEL_LENGTH = 24
_MAX_BARS = 100
_BLUE, _AMBER, _GREY = "#1f5fa8", "#e08a00", "#777777"


@contextmanager
def drawing(path: Place | None, kind: str) -> Iterator[Any]:
    """Yield a figure, and save it or show it in the notebook. It belongs to no window, so no display is needed."""
    if kind not in _KINDS:
        raise StmError(f"Unknown kind of plot {shown(kind)}. Choose matrix, histogram or tree.")
    if path is None and notebook.shell() is None:
        raise StmError("Only a notebook can show a plot. Give the path of a .png or an .svg file.")
    if path is not None and path.suffix.lower() not in (".png", ".svg"):
        raise StmError(f"Cannot draw to {shown(path)}. End the name in .png or .svg.")
    matplotlib = import_extra("matplotlib", "plot", "Plotting")
    # Ids are plain text, so Matplotlib must not take a dollar sign for the start of a formula.
    plain_text = matplotlib.rc_context({"text.parse_math": False, "text.usetex": False})
    with plain_text, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure = import_extra("matplotlib.figure", "plot", "Plotting").Figure(layout="constrained")
        yield figure
        if path is None:
            figure.savefig(image := io.BytesIO(), format="png", dpi=100)
            notebook.show({"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": f"<{kind} plot>"})
        else:
            with complete_file(path) as draft:
                figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
    if any("Glyph" in str(warning.message) for warning in caught):
        warnings.warn("The font lacks characters of some ids. Set font.family in matplotlibrc.", stacklevel=4)


def _labels(ids: Ids) -> list[str]:
    texts = map(visible, ids.texts.to_pylist())
    return [text if len(text) <= _MAX_LABEL_LENGTH else text[: _MAX_LABEL_LENGTH - 1] + "…" for text in texts]


def density(vertices: int, bicliques: Array, pixels: int, directed: bool = False) -> Array:
    """The share of each pixel of the adjacency matrix that is edges, in O(bicliques + pixels^2)."""
    cuts = np.linspace(0, vertices, pixels + 1).round().astype(np.int64)
    sizes = np.diff(cuts)
    # For each bound of each biclique: the pixel that it falls in, and the share of that pixel that lies after it.
    pixel = np.minimum(cuts.searchsorted(bicliques, side="right") - 1, pixels - 1)
    after = (cuts[pixel + 1] - bicliques) / sizes[pixel]
    # A rectangle is a signed sum of four quadrants, one from each corner. They go into a two-dimensional difference
    # array, each spread over the four pixels at its corner.
    differences = np.zeros((pixels + 1, pixels + 1))
    for row, column, sign in ((A_LO, B_LO, 1), (A_HI, B_HI, 1), (A_LO, B_HI, -1), (A_HI, B_LO, -1)):
        for down, height in enumerate((after[:, row], 1 - after[:, row])):
            for right, width in enumerate((after[:, column], 1 - after[:, column])):
                np.add.at(differences, (pixel[:, row] + down, pixel[:, column] + right), sign * height * width)
    shares = differences.cumsum(axis=0).cumsum(axis=1)[:-1, :-1]
    if not directed:
        shares = shares + shares.T
    # A value of less than half an edge per pixel is a rounding error.
    return np.where(shares < 0.5 / np.outer(sizes, sizes), 0, np.minimum(shares, 1))


def matrix(figure: Any, name: str, ids: Ids, bicliques: Array, directed: bool) -> None:
    """Draw the adjacency matrix in the order of the model, in which each biclique is a rectangle."""
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

    figure.set_size_inches(7, 7)
    axes, vertices = figure.subplots(), len(ids)
    axes.set_title(
        f"{name}: {vertices:,} vertices, {edge_count(bicliques):,} edges in {len(bicliques):,} bicliques", fontsize=11
    )
    if vertices:
        shares = np.ma.masked_equal(density(vertices, bicliques, min(vertices, _PIXELS), directed), 0)
        shades = LinearSegmentedColormap.from_list("edges", ["#c3d7ee", _BLUE, "#0b2545"])
        extent = (0, vertices, vertices, 0)
        image = axes.imshow(shares, cmap=shades, norm=PowerNorm(0.5, 0, 1), extent=extent, interpolation="nearest")
        if vertices > _PIXELS:
            figure.colorbar(image, shrink=0.6, location="bottom", label="share of the pairs that are edges")
    if vertices <= _MAX_LABELS:
        axes.set_xticks(np.arange(vertices) + 0.5, _labels(ids), rotation=90, fontsize=7)
        axes.set_yticks(np.arange(vertices) + 0.5, _labels(ids), fontsize=7)
    else:
        axes.set_ylabel("position in model order")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,.0f}")
    if directed:
        axes.set(ylabel="source, in model order", xlabel="target")


def histogram(figure: Any, name: str, distances: Array, pairs: Array) -> None:
    """Draw how many vertex pairs lie at each distance."""
    figure.set_size_inches(7, 4)
    axes = figure.subplots()
    if len(distances) > _MAX_BARS:
        axes.stairs(pairs, np.append(distances, distances[-1] + 1) - 0.5, fill=True, color=_BLUE)
    else:
        axes.bar(distances, pairs, color=_BLUE)
    axes.set(title=f"{name}: distances of {int(pairs.sum()):,} connected pairs", xlabel="distance", ylabel="pairs")
    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axis.set_major_formatter("{x:,.0f}")


def tree(figure: Any, name: str, model: Model) -> None:
    """Draw the tree above its leaves, with an arc for each transversal pair."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch

    nodes, vertices = model.nodes, len(model.ids)
    if vertices > _MAX_LEAVES:
        raise StmError(
            f"The tree of {vertices:,} vertices is too large to read; the limit is {_MAX_LEAVES}. Plot the matrix."
        )
    # Leaves lie in a row. Smaller subtrees come first, so each inner node is placed after its children.
    place = np.column_stack([nodes[:, LO], np.zeros(len(nodes))])
    for node in np.argsort(nodes[:, HI] - nodes[:, LO])[vertices:]:
        children = place[nodes[:, PARENT] == node]
        place[node] = children[:, 0].mean(), children[:, 1].max() + 1
    figure.set_size_inches(max(6, 0.22 * vertices), 5)
    axes = figure.subplots()
    for node in np.flatnonzero(nodes[:, PARENT] >= 0):
        axes.plot(*place[[node, nodes[node, PARENT]]].T, color=_GREY, linewidth=0.8)
    styles: dict[int, Any] = {1: {"color": _BLUE, "linestyle": "-"}, -1: {"color": _AMBER, "linestyle": "--"}}
    for u, v, sign in model.pairs:
        arc: Any = {"connectionstyle": "arc3,rad=-0.2", "linewidth": 1.6, "alpha": 0.85, "zorder": 2}
        arc |= {"arrowstyle": "-|>" if model.directed else "-", "mutation_scale": 12}
        axes.add_patch(FancyArrowPatch(place[u], place[v], **arc, **styles[sign]))
    axes.scatter(*place.T, s=22, facecolor="white", edgecolor="black", linewidth=0.8, zorder=3)
    labels = _labels(model.ids)
    rotation = 90 if any(len(label) > 3 for label in labels) else 0
    axes.set_xticks(range(vertices), labels, rotation=rotation, fontsize=8)
    axes.set(yticks=[], title=f"{name}: {edge_count(model.bicliques):,} edges as {len(model.pairs):,} signed pairs")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    keys = [Line2D([], [], label=label, **styles[sign]) for sign, label in ((1, "all adjacent"), (-1, "except these"))]
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
