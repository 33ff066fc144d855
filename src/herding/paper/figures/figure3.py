"""Figure 3 shows the dogs' paths, and the cost J(t) at every level."""

from matplotlib.figure import Figure

from herding.experiment.levels import finest
from herding.paper.figures.bands import draw_bands
from herding.plots.field import add_colour_bar, density_scale, draw_final_state
from herding.plots.style import add_legend, level_style, wrapped_panels
from herding.plots.view import set_common_view
from herding.runs.errors import running_cost
from herding.runs.files import Runs


def draw(runs: Runs, reference: str, chance: list[str]) -> Figure:
    """Return Figure 3 for the one scenario in `runs`. `chance` is as for `draw_bands`."""
    ((scenario, levels),) = runs.items()
    figure, (field, costs) = wrapped_panels(2, 2.5)
    for level, run in levels.items():
        costs.plot(run["time"], running_cost(run), **level_style(level, levels))
    costs.set(xlabel="$t$", ylabel="$J(t)$", title=f"{scenario}: the cost")
    costs.margins(x=0)
    draw_bands(costs, running_cost(levels[reference]), chance, "cost", levels)

    shown = [levels[level] for level in finest(levels)]
    scale = density_scale(shown)
    draw_final_state(field, levels, scale)
    field.set_title(f"{scenario} at $t = {float(shown[0]['time'][-1]):g}$")
    set_common_view([field], shown)
    add_colour_bar(figure, [field], scale)
    add_legend(figure)
    return figure
