"""Results as a notebook uses them: lists that are tables, plots, and errors to catch."""

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import dcbench
import jcora
from support.curves import RATIOS, TIMES, fitted, lossy_series

matplotlib.use("agg")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_series_and_fits_are_lists_and_tables():
    series = dcbench.published_measurements()[:2]
    assert isinstance(series, list) and series == [series[0], series[1]]
    assert len((series + series).to_frame()) == 2 * sum(len(one.points) for one in series)
    fits = dcbench.fit(series)
    assert isinstance(fits, list)
    assert set(fits[1:].to_frame()["input"]) == {series[1].input}


def test_a_fit_plots_its_points_and_models(ax):
    fit = fitted()
    assert fit.plot(ax) is ax
    assert {"power", "linear", "exponential", "measured"} <= set(legend(ax))
    x, y = ax.containers[0].lines[0].get_data()
    assert list(x) == pytest.approx(RATIOS) and list(y) == pytest.approx(TIMES / np.max(TIMES))
    with pytest.raises(dcbench.InputError, match="no quality curve"):
        fit.plot(ax, curve="quality")


def test_without_axes_a_plot_makes_its_own():
    axes = dcbench.fit([lossy_series()]).plot(curve="quality")
    assert axes.get_ylabel() == "SSIM"
    matplotlib.pyplot.close(axes.figure)


def test_a_plan_plots_a_bar_for_each_user(ax):
    plan = jcora.solve(jcora.Scenario())
    bars = sorted(plan.plot(ax).patches, key=lambda bar: bar.get_x())
    assert [bar.get_height() for bar in bars] == [user.wedc for user in plan.users]
    with pytest.raises(dcbench.InputError, match="no costs to plot"):
        jcora.solve(jcora.Scenario().with_every_user(deadline_s=1e-3)).plot(ax)


def test_a_choice_plots_its_answer_on_the_lowest_line(ax, tmp_path):
    (path := tmp_path / "log.txt").write_text("".join(f"line {i % 97}\n" for i in range(3000)))
    choice = dcbench.choose(path, link="1Mbit/s", algos=["zlib"], budget_s=0.3)
    *lines, dots = choice.plot(ax).lines
    assert dots.get_xydata().tolist() == [[1e6, choice.best.cost]]
    whole = [line.get_data() for line in lines if len(line.get_xdata()) == 100]
    lowest = min(np.interp(np.log(1e6), np.log(x), y) for x, y in whole)
    assert choice.best.cost == pytest.approx(lowest, rel=0.25)


def test_a_sweep_plots_the_lines_that_are_asked_for(ax):
    vary = {"kappa": [50, 100], "users": [2, 3]}
    result = dcbench.sweep(dcbench.Study(vary=vary, schemes=["jcora"], realizations=2))
    assert legend(result.plot(Figure().add_subplot())) == ["jcora, users = 2", "jcora, users = 3"]
    assert result.plot(ax, kappa=100).lines[0].get_xydata().tolist() == [
        [row["users"], row["mean_wedc"]] for row in result.rows[2:]
    ]
    with pytest.raises(dcbench.InputError, match="no point at"):
        result.plot(ax, kappa=7)


def test_the_errors_of_both_packages_are_the_same():
    for name in ("Error", "InputError", "Infeasible", "Notice"):
        assert getattr(dcbench, name) is getattr(jcora, name)
