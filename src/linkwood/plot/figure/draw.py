"""The dendrogram as a Matplotlib figure."""

import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linkwood.io.atomic import replacing
from linkwood.plot.figure import guides
from linkwood.plot.figure.branches import paint_branches
from linkwood.plot.figure.frame import Frame, size_of
from linkwood.plot.figure.heatmap_panel import paint_heatmap
from linkwood.plot.figure.layout import FigureLayout
from linkwood.plot.figure.lettering import Lettering
from linkwood.plot.figure.scene import Scene
from linkwood.plot.figure.sizing import natural_room, natural_size, room_in
from linkwood.plot.figure.strip_panel import paint_strips
from linkwood.plot.figure.view import View
from linkwood.runtime.arrays import Floats

#: Each format, with the metadata that would make two saves of one figure differ.
FORMATS: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
DOTS_PER_INCH = 300
#: In points: the blank border of a figure of our own, and the room for its title.
BORDER, TITLE = 8.0, 20.0

# Text stays text, in fonts that journals accept, and ids in an SVG are the same each time.
_SAVING: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "linkwood"}
# Matplotlib's settings are global.
_saving = threading.Lock()


def draw(
    linkage: Floats, labels: Sequence[str] | None, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """Fit the tree into ``ax``, or into a new pyplot figure of the size that suits it.

    The options are those of ``Scene``.
    """
    scene = Scene(linkage, labels, **options)
    if ax is None:
        from matplotlib import pyplot

        return _fill(pyplot.figure(), scene)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax= must be one Matplotlib Axes, not {type(ax).__name__}")
    root = ax.figure.figure
    if (engine := root.get_layout_engine()) is not None:
        engine.execute(root)
    view = View(scene, room_in(scene, _lettering(scene), *size_of(ax)))
    return _paint(ax, scene, view, _lettering(scene, view))


def figure_of(linkage: Floats, labels: Sequence[str] | None, **options: Any) -> Figure:
    """A figure that pyplot does not know of."""
    figure = Figure()
    _fill(figure, Scene(linkage, labels, **options))
    return figure


def save(
    path: str | os.PathLike[str], linkage: Floats, labels: Sequence[str] | None, **options: Any
) -> None:
    save_figure(path, lambda: figure_of(linkage, labels, **options))


def save_figure(path: str | os.PathLike[str], make: Callable[[], Figure]) -> None:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise ValueError(f"cannot save a figure as {os.fspath(path)}: use .png, .svg or .pdf")
    with _saving, rc_context(_SAVING):
        figure = make()
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=DOTS_PER_INCH, metadata=FORMATS[kind])


def _lettering(scene: Scene, view: View | None = None) -> Lettering:
    texts = [scene.title, scene.height_label, *(view.names if view else ())]
    for strip in scene.strips + scene.column_strips:
        texts += [strip.title, *strip.levels]
    return Lettering(texts + (scene.heatmap.names if scene.heatmap is not None else []))


def _fill(figure: Figure, scene: Scene) -> Axes:
    view = View(scene, natural_room(scene))
    lettering = _lettering(scene, view)
    width, height = natural_size(scene, view, lettering)
    outer_width, outer_height = width + 2 * BORDER, height + 2 * BORDER + TITLE * bool(scene.title)
    figure.set_layout_engine("none")
    figure.set_size_inches(outer_width / 72, outer_height / 72)
    ax = figure.add_axes(
        (BORDER / outer_width, BORDER / outer_height, width / outer_width, height / outer_height)
    )
    return _paint(ax, scene, view, lettering)


def _paint(ax: Axes, scene: Scene, view: View, lettering: Lettering) -> Axes:
    frame = Frame(ax, scene.horizontal, lettering)
    layout = FigureLayout(scene, view, lettering, frame.width, frame.height)
    guides.paint_axis(frame, layout)
    paint_branches(frame, layout)
    guides.paint_cut(frame, layout)
    guides.paint_names(frame, layout)
    paint_strips(frame, layout)
    if scene.heatmap is not None:
        paint_heatmap(frame, layout, scene.heatmap)
    guides.paint_notes(frame, layout)
    for part in (ax, *ax.child_axes):
        part.set_navigate(False)  # Panning would slide the leaves away from their names.
    return ax
