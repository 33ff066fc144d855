"""Figure 2 shows how the cost's weights shape the dogs' paths."""

from matplotlib.figure import Figure

from herding.plots.field import add_colour_bar, density_scale, draw_final_state
from herding.plots.style import add_legend, wrapped_panels
from herding.plots.view import set_common_view
from herding.runs.files import Runs, experiment_of


def draw(runs: Runs) -> Figure:
    """Return Figure 2, with a panel of the final crowd and the dogs' paths for each scenario."""
    every_run = [run for levels in runs.values() for run in levels.values()]
    figure, row = wrapped_panels(len(runs), 2.5, sharex=True, sharey=True)
    scale = density_scale(every_run)
    for axes, (scenario, levels) in zip(row, runs.items(), strict=True):
        draw_final_state(axes, levels, scale)
        experiment = experiment_of(next(iter(levels.values())))
        first, second = experiment.cost.variance_weight, experiment.cost.destination_weight
        weights = rf"$\sigma_1 = {first:g}$, $\sigma_2 = {second:g}$"
        axes.set_title(f"{scenario} at $t = {experiment.time.horizon:g}$\n{weights}")
        axes.set_label(scenario)
        axes.label_outer()
    set_common_view(row, every_run)
    add_colour_bar(figure, row, scale)
    add_legend(figure)
    return figure
