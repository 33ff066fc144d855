from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

from herding import Experiment, animate, plot, read_run, run

STORED = Path(__file__).parents[1] / "runs/format1"
LONELY = Experiment(
    crowd={"size": 1}, dogs={"positions": [[0, 0]], "max_speed": 0}, time={"horizon": 0.02}
)


@pytest.fixture(
    params=["particles", "mean_field", "all_terms_mean_field", "one sheep, one still dog, one step"]
)
def result(request):
    path = STORED / f"{request.param}.nc"
    return read_run(path) if path.exists() else run(LONELY)


@pytest.mark.slow
def test_the_plot_shows_the_cost_and_every_dog(tmp_path, result):
    figure = plot(result, tmp_path / "run.png")
    field, costs, *_ = figure.axes
    np.testing.assert_array_equal(costs.lines[1].get_ydata(), result.variance_cost)
    for axis, (low, high) in zip("xy", (field.get_xlim(), field.get_ylim()), strict=True):
        assert low < result.dogs.sel(axis=axis).min() <= result.dogs.sel(axis=axis).max() < high
    for png in (tmp_path / "run.png", BytesIO(figure._repr_png_())):  # a notebook shows the second
        with Image.open(png) as image:
            assert np.asarray(image).std() > 10


@pytest.mark.slow
def test_the_gif_loops_over_the_frames(tmp_path, result):
    gif = animate(result, tmp_path / "run.gif")
    assert gif == (tmp_path / "run.gif").read_bytes()
    image = Image.open(BytesIO(gif))
    assert image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
    frames = {frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(image)}
    assert (len(frames), image.info["loop"]) == (result.sizes["frame"], 0)


def test_the_ground_and_every_cost_are_drawn():
    figure = plot(result := read_run(STORED / "all_terms_particles.nc"))
    field, costs, penned, _ = figure.axes
    assert {"terrain", "pen", "fence"} < set(field.get_legend_handles_labels()[1])
    assert {"pen", "formula"} < set(costs.get_legend_handles_labels()[1])
    assert field.get_xlim()[0] < -40  # where the pen ends
    np.testing.assert_array_equal(penned.lines[0].get_ydata(), 100 * result.penned_share)
