"""The pictures of sweeps and fits stay readable, whatever the table holds."""

import itertools
import json

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from plot_helpers import curves

from pouchfem.plots import studies

ENERGY, POWER, HOTTEST = "Discharged specific energy [W.h/kg]", "Mean specific power [W/kg]", "Maximum temperature [K]"


def swept(vary, names=(HOTTEST,)):
    """A table of every combination, in which each result counts up from 300."""
    rows = list(itertools.product(*vary.values()))
    table = dict(zip(vary, zip(*rows, strict=True), strict=True))
    return table | {name: 300.0 + np.arange(len(rows)) for name in names} | {"Status": ["finished"] * len(rows)}


def drawn(keys, table):
    figure = Figure()
    studies.draw_sweep(figure, keys, table)
    return figure


@pytest.mark.parametrize(
    ("values", "first_label", "told"),
    [
        ([json.dumps([f"Discharge at {rate}C until 2.5 V"]) for rate in (0.5, 1, 2)], "0.5C", "Discharge at … until"),
        ([f"{'Rest for 1 s and ' * 5}then {number} s" for number in (1, 2)], "1 s", "then …"),
        ([f"Rest for {number} minutes or until {number} V" for number in range(9)], "0 minutes or until 0 V", "for …"),
        ([f"{verb} at $^$ {'and so on ' * 6}{verb}" for verb in ("Charge", "Hold", "Rest")], "1", "3: Rest at $^$"),
    ],
)
def test_sentences_do_not_overprint(values, first_label, told):
    figure = drawn(["protocol.steps"], swept({"protocol.steps": values}))
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    labels = axes.get_xticklabels()
    assert len(labels) == len(values) and labels[0].get_text() == first_label
    assert told in " ".join(text.get_text().replace("\n", " ") for text in (axes.xaxis.label, *figure.texts))
    boxes = [text.get_window_extent() for text in (*labels, axes.xaxis.label, *figure.texts) if not text.get_rotation()]
    assert all(box.count_overlaps(boxes) == 1 and figure.bbox.contains(*box.max) for box in boxes)


def test_a_wide_table_gets_nine_panels_with_results_first_and_a_ragone_plot():
    design = ["Capacity [A.h]", "Energy [W.h]", "Mass [kg]", "N/P", "Pairs", "Thickness [m]"]
    vary = {"cooling.ambient": [283.15, 298.15], "cell.contact_resistance": [0.001, 0.002]}
    table = swept(vary, [*design, "Mine [K]", "Last voltage [V]", HOTTEST, "End time [s]", ENERGY, POWER])
    table["Mine [K]"] = table["Mine [K]"] - 300
    figure = drawn(list(vary), table | {"Remark": ["a", "b", "c", "d"]})
    labels = [axes.get_ylabel() for axes in figure.axes]
    assert labels[:4] == ["Maximum temperature [°C]", "End time [s]", "Mine [K]", "Capacity [A.h]"]
    assert len(labels) == 9 and figure.axes[-1].get_xlabel() == POWER
    assert curves(figure, "Maximum temperature")[0] == pytest.approx(np.array([[10, 25], [26.85, 28.85]]))
    assert figure.legends[0].get_title().get_text() == "cell.contact_resistance [mΩ]"
    assert [text.get_text() for text in figure.legends[0].texts] == ["1", "2"]
    assert "Last voltage [V]" in figure.texts[0].get_text()


def test_a_ragone_plot_has_a_curve_for_each_cell():
    vary = {"protocol.steps[1]": ["Discharge at 2C", "Discharge at 1C", "Discharge at 3C"], "stack.pairs": [1, 2]}
    table = swept(vary) | {POWER: [20, 21, 10, 11, 30, 31], ENERGY: [8, 7, 9, 8, 6, 5]}
    table["Status"][-1] = "failed"
    axes = Figure().subplots()
    studies.draw_ragone(axes, list(vary), table)
    assert [line.get_xydata().T.tolist() for line in axes.lines] == [[[10, 20, 30], [9, 8, 6]], [[11, 21], [8, 7]]]
    assert axes.get_xscale() == "log" and [text.get_text() for text in axes.get_legend().texts] == ["1", "2"]


def test_a_sweep_without_results_is_drawn():
    figure = drawn(["model"], {"model": ["a", "b"], "Status": ["refused"] * 2})
    assert figure.axes[0].get_ylabel() == "No run has results"


def test_a_fits_temperatures_are_in_celsius_and_its_residual_in_kelvin():
    kelvin = np.array([300.0, 301])
    figure = Figure()
    studies.draw_fit(figure, [studies.FitPanel("a", "Temperature at b [K]", np.arange(2), kelvin, kelvin, kelvin + 1)])
    assert curves(figure, "Temperature at b [°C]")[2][1] == pytest.approx([27.85, 28.85])
    assert curves(figure, "Fitted less measured [K]")[0][1] == pytest.approx(1)
