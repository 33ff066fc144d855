"""This module animates any run as a GIF."""

from base64 import b64encode
from collections.abc import Iterator
from io import BytesIO

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from herding.model.formula import has_time
from herding.plots.field import (
    View,
    add_colour_bar,
    check_size,
    crowd_label,
    density_scale,
    draw_animals,
    draw_ground,
    draw_terrain,
    draw_trails,
    view_of,
)
from herding.plots.style import add_legend, styled
from herding.runs.files import Run, as_dataset, experiment_of
from herding.utils.arrays import Floats
from herding.utils.files import ANIMATION, PathLike, atomic_write, check_output, signature

_MAX_FRAMES, _COLOURS, _MAX_PIXELS = 150, 128, 1500
_FIELD = 3.2  # inches: about the width of the field
_DURATION, _PAUSE = 6000, 1000  # milliseconds: of the whole, and on the last frame


class Gif(bytes):
    """A `Gif` is the content of a GIF file, which a notebook plays when it shows the value."""

    def __repr__(self) -> str:
        return f"<GIF of {len(self) / 1e3:.0f} kB>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return f'<img alt="The run" src="data:image/gif;base64,{b64encode(self).decode()}">'


def animate(
    run: Run, out: PathLike | None = None, *, view: ArrayLike | None = None, size: int | None = None
) -> bytes:
    """Make a GIF of a run's stored frames, or of 150 of them if there are more.

    Parameters
    ----------
    run : xarray.Dataset, str or Path
        A result, or its run file.
    out : str or Path, optional
        A .gif file to save it in.
    view : array_like, optional
        The ranges of x and of y to show, like [[0, 20], [0, 12]].
    size : int, optional
        The width in pixels.

    Returns
    -------
    bytes
        The GIF, which a notebook plays.

    Examples
    --------
    >>> animate(run(example("gate")), "gate.gif")
    """
    check_size(size, _MAX_PIXELS)
    path = None if out is None else check_output(out, ANIMATION)
    with styled():
        dataset = as_dataset(run)
        stored = dataset["frame"].values
        shown = np.linspace(0, len(stored) - 1, min(len(stored), _MAX_FRAMES)).astype(int)
        gif = gif_of(list(_pictures(dataset, stored[shown], view_of(dataset, view), size)))
    if path:
        with atomic_write(path) as file:
            file.write(gif)
    return gif


def gif_of(pictures: list[Image.Image]) -> Gif:
    """Return a GIF that plays some RGB images of one size, and pauses on the last."""
    # With one palette, a frame need store only the pixels that change.
    samples = np.vstack([np.asarray(pictures[at]) for at in (0, len(pictures) // 2, -1)])
    palette = Image.fromarray(samples).quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    first, *others = (_in_palette(picture, palette) for picture in pictures)
    durations = [min(round(_DURATION / len(pictures), -1), _PAUSE)] * len(others) + [_PAUSE]
    gif = BytesIO()
    first.save(
        gif,
        "GIF",
        append_images=others,
        save_all=True,
        duration=durations,
        loop=0,
        comment=signature("animate"),
    )
    return Gif(gif.getvalue())


def last_picture(run: xr.Dataset) -> Image.Image:
    """Return the image of a run's last stored frame, as in its animation but always square."""
    with styled():
        return next(_pictures(run, run["frame"].values[-1:], view_of(run, is_square=True)))


def _in_palette(picture: Image.Image, palette: Image.Image) -> Image.Image:
    """Return the picture in the colours of `palette`, with a pure white background."""
    frame = picture.quantize(palette=palette, dither=Image.Dither.NONE)
    colours = np.array(frame.getpalette(), np.uint8).reshape(-1, 3)
    colours[np.asarray(frame)[0, 0]] = 255  # the background, which the palette tints
    frame.putpalette(colours.tobytes())
    return frame


def _pictures(
    run: xr.Dataset, times: Floats, view: View, size: int | None = None
) -> Iterator[Image.Image]:
    """Yield an RGB image of the run at each of the `times`, all with one view and colour scale."""
    scale, formula = density_scale([run], times.tolist()), experiment_of(run).terrain.formula
    shape = np.clip(np.ptp(view["ylim"]) / np.ptp(view["xlim"]), 1 / 3, 2)
    width, height = 4.6 if scale.vmax else 3.9, round(4.1 + _FIELD * (shape - 1), 1)
    dpi = (size + 1e-6) / width if size else 100  # the pixels are rounded down
    figure = Figure(figsize=(width, height), dpi=dpi, layout="compressed")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    if not (is_moving := formula and has_time(formula)):
        draw_terrain(axes, run, view, 0.0)
    draw_ground(axes, run)
    axes.set(**view)
    ground = {*axes.lines, *axes.collections}
    add_colour_bar(figure, [axes], scale)
    gap = times[1] if len(times) > 1 else experiment_of(run).time.step
    decimals = max(0, -int(np.floor(np.log10(gap) + 1e-9)))

    def draw(time: float) -> None:
        for artist in {*axes.lines, *axes.collections} - ground:
            artist.remove()
        if is_moving:
            draw_terrain(axes, run, view, time)
        draw_trails(axes, run, time, view, linewidth=0.6)
        draw_animals(axes, run, time, scale)
        axes.set_title(f"{crowd_label(run)} at t = {time:.{decimals}f}", loc="left")

    draw(times[-1])
    add_legend(figure, columns=3)
    for _ in range(2):  # the first pass can leave a wide field's title too little room
        canvas.draw()
    figure.set_layout_engine("none")  # so that the axes stand still
    for time in times:
        draw(time)
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
