"""Figure 1 shows the initial crowd, as particles and as a density."""

from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from herding.experiment.levels import in_order, kind_of
from herding.plots.field import add_colour_bar, density_scale, draw_field
from herding.plots.style import add_legend, wrapped_panels
from herding.plots.view import set_common_view
from herding.runs.files import Runs


def draw(runs: Runs) -> Figure:
    """Return Figure 1, with a panel for each level of the one scenario in `runs`."""
    (levels,) = runs.values()
    figure, row = wrapped_panels(len(levels), 2.1, sharex=True, sharey=True)
    # A uniform crowd would otherwise be one slab of the darkest colour.
    scale = Normalize(0, 2 * (density_scale(levels.values(), [0]).vmax or 0))
    for axes, level in zip(row, in_order(levels)[::-1], strict=True):
        draw_field(axes, levels[level], 0, scale)
        axes.set_title(f"{kind_of(level).replace('_', ' ').capitalize()}, {level}")
        axes.label_outer()
    set_common_view(row, levels.values())
    add_colour_bar(figure, row, scale)
    add_legend(figure)
    return figure
