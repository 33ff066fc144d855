from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

from herding import Experiment, HerdingError, animate, plot, read_run, run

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


def room(**groups):
    """People in a room of 12 by 4, far from the default dogs and destination."""
    experiment = Experiment(
        crowd={"size": 20, "region": [[3, 9], [1, 3]], "velocities": [[0, 0], [0, 0]]},
        terrain={"fences": [[[0, 0], [12, 0], [12, 4], [0, 4], [0, 0]]], "fence_range": 0.5},
        time={"horizon": 0.04},
        controller={"rule": "still"},
    )
    return run(experiment.changed(crowd={"potential": {"formula": "0"}}).changed(**groups))


def test_the_view_frames_a_room_and_leaves_out_what_is_far_from_it():
    field = plot(room()).axes[0]
    np.testing.assert_allclose([field.get_xlim(), field.get_ylim()], [[-0.6, 12.6], [-0.6, 4.6]])


def test_a_stray_does_not_dwarf_the_crowd(rng):
    sheep = np.vstack([rng.uniform(0, 50, (99, 2)), [[1e5, 0]]])
    assert plot(run(Experiment(time={"horizon": 0.02}), sheep=sheep)).axes[0].get_xlim()[1] < 100


@pytest.mark.slow
def test_a_view_a_size_and_names(tmp_path):
    result = room(output={"names": {"sheep": "people", "dogs": "$taff"}})
    figure = plot(result, tmp_path / "a.png", view=[[1, 5], [0, 2]], size=777)
    field = figure.axes[0]
    assert (field.get_xlim(), field.get_ylim()) == ((1, 5), (0, 2))
    assert field.get_title().startswith("20 people at")
    assert {r"\$taff", r"\$taff's paths"} < set(field.get_legend_handles_labels()[1])
    with Image.open(tmp_path / "a.png") as image:
        assert image.width == 777
    width, height = Image.open(BytesIO(animate(result, size=555))).size
    assert width == 555 > 1.5 * height


@pytest.mark.slow
def test_a_ground_that_moves_is_drawn_anew():
    gif = animate(room(terrain={"formula": "1e-9 * sin(x + 50 * t)"}))
    first, *_, last = (
        np.asarray(f.convert("L")) for f in ImageSequence.Iterator(Image.open(BytesIO(gif)))
    )
    assert (first != last)[40:].mean() > 0.005  # below the title


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"view": [[5, 1], [0, 1]]}, "view should be four numbers"),
        ({"view": "all"}, "view should be four numbers"),
        ({"view": [0, 1, 0, np.nan]}, "view should be four numbers"),
        ({"size": 2.5}, "size should be a width in pixels, from 100"),
    ],
)
@pytest.mark.parametrize("draw", [plot, animate])
def test_a_bad_view_or_size_is_refused(draw, given, message):
    with pytest.raises(HerdingError, match=message):
        draw(STORED / "particles.nc", **given)
