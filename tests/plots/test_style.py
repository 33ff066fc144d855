import json

import matplotlib as mpl
import pytest

from herding import HerdingError
from herding.paper.study import read_style
from herding.plots.style import add_legend, panels, save, styled, wrapped_panels

STYLE = '# mine\nfont.size: 6  # pt\n\naxes.facecolor: "#ffeeee"\nfont.family: serif, monospace\n'
STYLE += "axes.prop_cycle: cycler(color='rg') + cycler(ls=['-', ':'])\nlines.solid_capstyle: round"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_style_file_reaches_its_job_as_matplotlib_reads_it(tmp_path, encoding):
    (path := tmp_path / "mine.mplstyle").write_text(STYLE)
    theirs = mpl.rc_params_from_file(path, use_default_template=False)
    path.write_text(STYLE, encoding)
    as_param = json.loads(json.dumps(read_style(str(path)), default=str))
    assert dict(mpl.RcParams(as_param)) == dict(theirs)


def test_a_pdf_has_the_width_and_style_that_were_asked_for_and_its_legend_fits(tmp_path):
    def draw():
        figure, (axes,) = panels(1, 1, 5)
        for number in range(7):
            axes.plot([0, 1], label=f"the curve {number}")
        add_legend(figure)
        return figure

    style = [read_style({"legend": {"fontsize": "7"}})]
    figure = save(draw, [tmp_path / "a.pdf"], width=3.5, style=style)
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "a.pdf").read_bytes()
    (legend,) = figure.legends
    assert legend.get_texts()[0].get_fontsize() == 7
    assert legend.get_window_extent().width <= figure.bbox.width


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nfont.sise: 6", "Bad key font.sise in .*mine.mplstyle, line 2"),
        ("font.size: big", "line 1 .*Key font.size"),
        ("font.size 6", "Missing colon in .* line 1"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, message):
    (path := tmp_path / "mine.mplstyle").write_text(text)
    with pytest.raises(HerdingError, match=message):
        read_style(str(path))


@pytest.mark.parametrize(
    ("width", "points", "count", "shape"),
    [(7, 9, 2, (1, 2)), (3.4, 9, 2, (2, 1)), (7, 14, 2, (2, 1)), (3, 9, 5, (3, 2))],
)
def test_panels_wrap_where_the_figure_is_narrow_for_its_text(width, points, count, shape):
    with styled(width, [{"font.size": points}]):
        figure, grid = wrapped_panels(count, 2.5)
    assert grid[0].get_gridspec().get_geometry() == shape
    assert figure.get_figwidth() == width
    assert sum(each.get_visible() for each in figure.axes) == count
