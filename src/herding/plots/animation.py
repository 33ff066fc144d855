"""This module animates any run as a GIF."""

from base64 import b64encode
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from herding.experiment.experiment import level_of
from herding.machine.arrays import Floats
from herding.machine.disk import PathLike, atomic_write
from herding.plots.field import (
    DOG_RED,
    add_colour_bar,
    density_scale,
    draw_animals,
    draw_paths,
    view_limits,
)
from herding.plots.ground import draw_ground
from herding.plots.style import add_legend, check_image_path, styled
from herding.runs.files import Run, as_dataset, experiment_of

_MAX_FRAMES, _COLOURS = 150, 128
_DURATION, _PAUSE = 6000, 1000  # milliseconds: of the whole, and on the last frame


class Gif(bytes):
    """A `Gif` is the content of a GIF file, which a notebook plays when it shows the value."""

    def __repr__(self) -> str:
        return f"<GIF of {len(self) / 1e3:.0f} kB>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return f'<img alt="The run" src="data:image/gif;base64,{b64encode(self).decode()}">'


def animate(run: Run, out: PathLike | None = None) -> bytes:
    """Return a GIF of a result or a run file, and save it as `out` if that is given.

    The GIF shows the stored frames, or 150 of them if there are more.
    """
    path = None if out is None else check_image_path(Path(out), ".gif")
    with styled():
        stored = (dataset := as_dataset(run))["frame"].values
        shown = np.linspace(0, len(stored) - 1, min(len(stored), _MAX_FRAMES)).astype(int)
        pictures = list(_pictures(dataset, stored[shown]))
    # With one palette, a frame need store only the pixels that change.
    samples = np.vstack([np.asarray(pictures[at]) for at in (0, len(pictures) // 2, -1)])
    palette = Image.fromarray(samples).quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    first, *others = (_in_palette(picture, palette) for picture in pictures)
    durations = [min(round(_DURATION / len(pictures), -1), _PAUSE)] * len(others) + [_PAUSE]
    first.save(
        gif := BytesIO(), "GIF", append_images=others, save_all=True, duration=durations, loop=0
    )
    if path:
        with atomic_write(path) as file:
            file.write(gif.getvalue())
    return Gif(gif.getvalue())


def last_picture(run: xr.Dataset) -> Image.Image:
    """Return the image of a run's last stored frame, drawn as in its animation."""
    with styled():
        return next(_pictures(run, run["frame"].values[-1:]))


def _in_palette(picture: Image.Image, palette: Image.Image) -> Image.Image:
    """Return the picture in the colours of `palette`, with a pure white background."""
    frame = picture.quantize(palette=palette, dither=Image.Dither.NONE)
    colours = np.array(frame.getpalette(), np.uint8).reshape(-1, 3)
    colours[np.asarray(frame)[0, 0]] = 255  # the background, which the palette tints
    frame.putpalette(colours.tobytes())
    return frame


def _pictures(run: xr.Dataset, times: Floats) -> Iterator[Image.Image]:
    """Yield an RGB image of the run at each of the `times`, all with one view and colour scale."""
    scale, level = density_scale([run], times.tolist()), level_of(experiment_of(run))
    figure = Figure(figsize=(4.6 if scale.vmax else 3.9, 4.1), dpi=100, layout="compressed")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    draw_ground(axes, run, view := view_limits(run))
    axes.set(**view)
    ground = {*axes.lines, *axes.collections}
    add_colour_bar(figure, [axes], scale)
    gap = times[1] if len(times) > 1 else experiment_of(run).time.step
    decimals = max(0, -int(np.floor(np.log10(gap) + 1e-9)))

    def draw(time: float) -> None:
        for artist in {*axes.lines, *axes.collections} - ground:
            artist.remove()
        draw_paths(axes, run, time, color=DOG_RED, linewidth=0.6)
        draw_animals(axes, run, time, scale)
        axes.set_title(f"{level} at t = {time:.{decimals}f}", loc="left")

    draw(times[-1])
    add_legend(figure, columns=3)
    canvas.draw()
    figure.set_layout_engine("none")  # so that the axes stand still
    for time in times:
        draw(time)
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
