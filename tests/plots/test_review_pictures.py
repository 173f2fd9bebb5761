"""Pictures have a designer's units, say which cell and duty they show, and can be placed in a user's own figure."""

import html
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from plot_helpers import curves

import pouchfem
from pouchfem.plots import gallery, half_cycles, style, titles, units
from pouchfem.plots.checkups import largest_discharge, slopes_of
from pouchfem.plots.rulers import rulers_of
from pouchfem.plots.scene import Scene
from pouchfem.results.frames import Frames
from pouchfem.simulation import stepping

CHARGE, TIME, VOLTAGE = "Discharge capacity [A.h]", "Time [s]", "Voltage [V]"
X = "\N{MULTIPLICATION SIGN}"


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().texts]


def test_temperatures_are_in_celsius_unless_kelvin_is_asked_for(run):
    result = run("dfncc")
    hottest = result.timeseries["Maximum temperature [K]"].copy()
    measured = {TIME: [1], "Maximum temperature [K]": [300]}
    for kelvin, unit, zero in ((False, "[°C]", 273.15), (True, "[K]", 0)):
        figure = result.plot_with(column="maximum temperature", measured=measured, kelvin=kelvin)
        ours, theirs = curves(figure, f"Maximum temperature {unit}")
        assert ours[1] == pytest.approx(hottest - zero) and theirs[1] == pytest.approx(300 - zero)
        bars = [
            result.plot_map("temperature", kelvin=kelvin).axes[0].child_axes[0],
            result.plot_3d(kelvin=kelvin).axes[1],
        ]
        for bar in bars:
            assert bar.get_ylabel() == f"Temperature {unit}"
            assert bar.get_ylim() == pytest.approx([hottest[-1] - zero] * 2, abs=0.1)
    assert np.array_equal(result.timeseries["Maximum temperature [K]"], hottest)


def test_differences_stay_in_kelvin_and_round_off_is_not_drawn_in_celsius():
    assert units.label_of("Temperature rise [K]") == "Temperature rise [K]"
    assert units.label_of("Temperature at range [K]") == "Temperature at range [°C]"
    low, high = style.limits([np.array([0, 3e-5])], "Temperature [°C]")
    assert high - low > 0.01


def test_a_life_has_milliohms_and_the_checkups_health(run):
    result = run("check-ups")
    figure = result.plot_life()
    assert curves(figure, "Resistance [mΩ]")[0][1] == pytest.approx(1e3 * result.cycles["Resistance [Ohm]"])
    assert curves(figure, "Maximum temperature [°C]")[0][1] == pytest.approx(25)
    assert curves(figure, "SoH")[0] == pytest.approx(np.array([[0, 2], 100 * result.checkups["SoH"]]))


def test_each_discharge_and_charge_is_a_curve_with_its_cycles_colour(run):
    result = run("check-ups")
    lines = result.plot_capacity().axes[0].lines
    discharges = [line for line in lines if line.get_linestyle() == "-"]
    first, last = result.checkups["Capacity [A.h]"]
    assert [line.get_xdata()[-1] for line in discharges] == pytest.approx(
        [first, *result.cycles["Discharged [A.h]"], last], rel=1e-4
    )
    assert all(line.get_xdata()[0] == 0 and line.get_xdata()[-1] > 0 for line in lines)
    colours = [line.get_color() for line in discharges]
    assert colours[0] == colours[3] and len(set(colours)) == 3
    del result.timeseries["Cycle"]  # as in an older folder
    older = [line.get_color() for line in result.plot_capacity().axes[0].lines if line.get_linestyle() == "-"]
    assert older[1:3] == colours[1:3]


def test_braking_begins_no_curve_and_rests_at_the_ends_are_cut():
    charge = np.array([0, 0, 0, 1, 0.99, 2, 2, 3, 3, 3, 2, 1, 1])
    assert half_cycles.split(charge) == [slice(2, 8), slice(9, 12)]
    assert half_cycles.split(np.zeros(3)) == half_cycles.split(np.empty(0)) == []


def test_a_measurement_is_drawn_against_its_own_capacity(run, tmp_path):
    result = run("dfn")
    (tmp_path / "log.csv").write_text("Time [s],Current [A],Voltage [V]\n0,-2,3.7\n900,-2,3.6\n1800,-2,3.5\n")
    volts = {VOLTAGE: [3.7, 3.6, 3.5]}
    for measured in (
        tmp_path / "log.csv",
        volts | {TIME: [0, 900, 1800], "Current [A]": [2, 2, 2]},
        volts | {CHARGE: [4, 4.5, 5]},
        volts | {"Capacity [A.h]": [0, 0.5, 1]},
    ):
        ours, theirs = curves(result.plot_with(measured=measured, against="capacity"), VOLTAGE)
        assert theirs == pytest.approx(np.array([[0, 0.5, 1], volts[VOLTAGE]]))
    assert ours == pytest.approx(np.array([result.timeseries[name][:5] for name in (CHARGE, VOLTAGE)]))


def test_checkups_show_their_largest_discharge_and_its_derivatives(run):
    result = run("check-ups")
    figure = result.plot_checkups()
    assert legend_of(figure.axes[0]) == ["0", "2"]
    ends = [capacity[-1] for capacity, _ in curves(figure, VOLTAGE)]
    assert ends == pytest.approx(result.checkups["Capacity [A.h]"], rel=1e-4)
    volts, incremental = curves(figure, "\N{MINUS SIGN}dQ/dV")[0]
    capacity, differential = curves(figure, "\N{MINUS SIGN}dV/dQ")[0]
    assert incremental * differential == pytest.approx(1)
    assert volts.min() > 3.4 and (np.diff(volts) < 0).all()
    assert -np.trapezoid(incremental, volts) == pytest.approx(np.ptp(capacity), rel=0.05)


@pytest.mark.parametrize("rows", [3, 2000])
def test_rests_pulses_holds_and_a_new_load_leave_no_false_slope(rows):
    """The voltage is 4 V less 0.2 V/A.h and 0.05 Ohm, with the noise of a solver."""
    charge = 0.0
    table = []
    for step, (first, last, passed) in enumerate(
        [(-1, -1, -0.3), (1, 1, 1), (0, 0, 0), (3, 3, 0.02), (1, 1, 1), (0.5, 0.5, 1), (0.5, 0.1, 0.2), (-1, -1, -1)]
    ):
        current = np.linspace(first, last, rows)
        charges = charge + np.linspace(0, passed, rows)
        volts = 4 - 0.2 * charges - 0.05 * current if first == last else np.full(rows, table[-1][2, -1])
        table.append(np.array([np.full(rows, step), current, volts, charges]))
        charge += passed
    columns = dict(zip(("Step", "Current [A]", VOLTAGE, CHARGE), np.hstack(table), strict=True))
    columns[VOLTAGE] += 1e-5 * np.random.default_rng(0).normal(size=8 * rows)
    discharge = largest_discharge(columns)
    assert discharge["Capacity [A.h]"][-1] == pytest.approx(3.22)
    slopes = slopes_of(discharge)
    is_known = np.isfinite(slopes.capacity)
    assert slopes.volts_per_amp_hour[is_known] == pytest.approx(0.2, rel=0.05)
    assert (~is_known).sum() == 1 and 2.5 < np.nanmax(slopes.capacity) < 3.02


def test_the_current_is_shaded_where_a_limit_binds(run):
    result = run("check-ups")
    (axes,) = result.plot_timeseries(panel="current").axes
    assert legend_of(axes) == ["Voltage"]
    times = result.timeseries[TIME]
    spans = [path.get_extents().intervalx for path in axes.collections[0].get_paths()]
    is_shaded = np.any([(start < times) & (times < end) for start, end in spans], axis=0)
    is_alone = np.append(np.diff(times), 1) * np.append(1, np.diff(times)) > 0
    assert len(spans) == 2 and np.array_equal(is_shaded[is_alone], result.timeseries["Binding limit"][is_alone] == 3)
    assert run("dfn").plot_timeseries(panel="current").axes[0].get_legend() is None


def test_a_coolants_outlet_stands_beside_the_sensors(run):
    result = run("dfncc")
    kelvin = np.full(len(result.timeseries[TIME]), 303.15)
    result.timeseries |= {"Temperature at _a$^$ [K]": kelvin, "Coolant outlet at plate [K]": kelvin - 10}
    figure = result.plot_heat(panel="sensors")
    figure.canvas.draw()
    assert legend_of(figure.axes[0]) == ["_a$^$", "Coolant outlet at plate"]
    assert [values[0] for _, values in curves(figure, "Temperature [°C]")] == pytest.approx([30, 20])


def with_losses(result, sign=1):
    """Give a run a reaction loss of 30 mV in two parts, 20 mV in the electrolyte, and 5 mV of the other sign."""
    series = result.timeseries
    millivolts = {"Reaction loss": 30, "Reaction loss in negative": 10, "Reaction loss in positive": 20}
    millivolts |= {"Electrolyte loss": 20, "Electrolyte loss in negative": 5, "Hysteresis loss": -5, "Tab loss": 0}
    series |= {f"{name} [V]": np.full(len(series[TIME]), sign * value / 1e3) for name, value in millivolts.items()}
    series["Open-circuit voltage [V]"] = series[VOLTAGE] + sign * 0.045
    series["Negative electrode potential [V]"] = series[VOLTAGE] - 3.5
    series["Negative open-circuit potential [V]"] = series[VOLTAGE] - 3.6
    return result


@pytest.mark.parametrize("sign", [1, -1])
def test_losses_are_stacked_on_their_own_side_of_the_open_circuit_voltage(run, sign):
    result = with_losses(run("dfn"), sign)
    open_circuit = result.timeseries["Open-circuit voltage [V]"][2]

    def bands(axes, base, scale):
        edges = {each.get_label(): each.get_paths()[0].vertices for each in axes.collections}
        return {name: sorted({round(sign * scale * (y - base)) for t, y in xy if t == 2}) for name, xy in edges.items()}

    figure = result.plot_losses()
    expected = {"Hysteresis": [-5, 0], "Reaction, negative": [0, 10], "Reaction, positive": [10, 30]}
    expected |= {"Electrolyte, negative": [30, 35], "Electrolyte, elsewhere": [35, 50]}
    assert bands(figure.axes[0], open_circuit, -1e3) == bands(figure.axes[1], 0, 1) == expected
    assert np.array_equal(curves(figure, VOLTAGE)[1][1], result.timeseries[VOLTAGE])
    assert len(curves(figure, "Negative electrode potential")) == 2 and len(figure.axes) == 3
    _, axes = pyplot.subplots()
    result.plot_losses(by_electrode=False, ax=axes)
    assert bands(axes, open_circuit, -1e3) == {"Hysteresis": [-5, 0], "Reaction": [0, 30], "Electrolyte": [30, 50]}


def test_the_gallery_has_losses_and_checkups_only_if_the_run_does(run):
    def names(result):
        return {each.name for each in gallery.of_run(result, mapper=lambda _, jobs: [b""] * len(jobs)).pictures}

    assert names(with_losses(run("check-ups"))) - names(run("dfn")) == {"life.png", "checkups.png", "losses.png"}


def test_every_picture_names_the_cell_and_the_duty_as_typed(run):
    result = with_losses(run("check-ups"))
    result.summary["case"]["parameters"] = "/home/me/$^$.json"
    result.summary["case"]["protocol"] = {"steps": ["Rest for 1 s"]}
    expected = f"$^$.json, 1580 {X} 65 mm, 3 pairs, dfn model, x-z slice\nRest for 1 s"
    for name in ("timeseries", "capacity", "checkups", "losses", "heat", "life", "map", "profiles", "3d", "with"):
        figure = getattr(result, f"plot_{name}")()
        assert figure.get_suptitle().startswith(expected), name
    figure.canvas.draw()
    assert "dfn" not in run("dfn").plot_with(run("dfncc")).get_suptitle()


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        ({"steps": ["A", "B"] * 3, "repeat": 1}, f"3 {X} (A; B)"),
        (
            {"steps": ["A", {"steps": ["B"], "repeat": 9, "until": "80% capacity", "checkup": {"every": 3}}]},
            f"A; 9 {X} (B) until 80% capacity, check-up every 3",
        ),
        ({"steps": [{"follow": "/a/b.csv", "scale": 0.5}]}, f"Follow b.csv {X} 0.5"),
        ({"steps": ["Follow /a b/c/d.csv until C/2", "Hold until C/20"]}, "Follow d.csv until C/2; Hold until C/20"),
        ({"steps": [letter * 70 for letter in "abcde"]}, f"{'a' * 70}; {'b' * 70}; 3 more steps"),
        ({"voltage_limits": [3, 4]}, "Stepped by a script"),
    ],
)
def test_a_duty_is_put_into_one_line(protocol, words):
    assert titles.duty_of({"termination": "", "case": {"protocol": protocol}}) == words
    stepped = {"termination": stepping.TERMINATION, "case": {"protocol": protocol}}
    assert titles.duty_of(stepped) == "Stepped by a script"


def test_a_view_has_true_axes_and_says_when_one_pair_stands_for_the_stack(run):
    result = run("cell")
    scene = Scene(Frames(result), "Temperature [K]", None, False)
    x, y, z = rulers_of(scene, 0.005)
    origin = np.array(scene.project(0, [0, 0]))
    assert y.ticks[200] - y.ticks[0] == pytest.approx(scene.project(0, [0.2, 0]) - origin)
    assert z.ticks[100] - z.ticks[0] == pytest.approx(scene.project(0, [0, 0.1]) - origin)
    assert x.ticks[0.2] - x.ticks[0] == pytest.approx(scene.project(2e-4 * scene.stretch, [0, 0]) - origin)

    figure = result.plot_3d()
    figure.canvas.draw()
    texts = figure.axes[0].texts
    assert {"x [mm]", "y [mm]", "z [mm]", "200"} <= {text.get_text() for text in texts}
    boxes = [Text.get_window_extent(text) for text in texts if not text.get_rotation()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)

    def caption(name):
        return run(name).plot_3d().texts[-1].get_text()

    assert "stands for the stack of 3" in caption("check-ups")
    assert "stands for" not in caption("stack") + figure.texts[-1].get_text()


def test_maps_that_differ_are_all_drawn(run):
    result = run("stack")
    assert len(result.plot_map().axes) == len(result.summary["planar"])


def test_pictures_go_into_a_users_axes_with_their_colour_limits(run, tmp_path):
    result = run("dfncc-thermal")
    figure = Figure((9, 7))
    left, right = figure.subfigures(1, 2)
    face, view = left.subplots(2)
    panels = right.subplots(3, 2)
    assert result.plot_map("temperature", limits=(20, 30), ax=face) is figure
    assert result.plot_3d(limits=np.array([290, 300]), kelvin=True, ax=view) is figure
    assert result.plot_timeseries(ax=panels, path=tmp_path / "own.png") is figure
    assert [bar.get_ylim() for bar in left.axes[2:]] == [(20, 30), (290, 300)]
    assert face.collections[0].get_clim() == pytest.approx((20, 30)) and view.images
    assert np.array_equal(panels[0, 0].lines[0].get_ydata(), result.timeseries[VOLTAGE])
    assert Image.open(tmp_path / "own.png").size == (9 * 130, 7 * 130)
    assert not figure.get_suptitle() and not pyplot.get_fignums()


def test_limits_hold_through_an_animation(run, tmp_path):
    result = run("stack")
    gif = Image.open(result.animate(limits=(100, 200), path=tmp_path / "a.gif"))
    gif.seek(gif.n_frames - 1)
    assert np.median(np.asarray(gif.convert("L"))[150:250, 300:400]) < 15  # the darkest colour


def test_the_interactive_view_has_limits_celsius_and_true_axes(run):
    """In a process of its own, since VTK aborts where there is no OpenGL at all."""
    program = """
import sys, numpy as np, pouchfem
result = pouchfem.load(sys.argv[1])
view = result.plot_interactive(limits=(20, 30), show=False)
mapper = view.actors["field"].mapper
assert mapper.scalar_range == (20, 30) and np.allclose(mapper.dataset["Temperature [°C]"], 25, atol=1)
first, *_, last = result.summary["layers"]
thickness = 1e3 * np.array([first["start"], last["start"] + last["thickness"]])
assert np.allclose(view.renderer.cube_axes_actor.GetXAxisRange(), thickness)
"""
    done = subprocess.run([sys.executable, "-c", program, run("stack").folder], capture_output=True, text=True)
    if done.returncode < 0:
        pytest.skip("VTK found no OpenGL")
    assert done.returncode == 0, done.stderr


def own_axes(count=1, **keywords):
    return Figure().subplots(count, subplot_kw=keywords)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.plot_map("temperature", limits=(30, 20)), "low below high"),
        (lambda r: r.plot_3d(limits=25), "two finite numbers"),
        (lambda r: r.plot_interactive(limits=("a", "b")), "two finite numbers"),
        (lambda r: r.animate(limits=(0, np.nan), path=r.folder / "a.gif"), "two finite numbers"),
        (lambda r: r.plot_map(limits=(20, 30)), "name one"),
        (lambda r: r.plot_timeseries(ax=own_axes()), r"1 Axes for 6 panels \(voltage, current"),
        (lambda r: r.plot_capacity(ax=own_axes(2)), "2 Axes for 1 panel"),
        (lambda r: r.plot_capacity(ax=Figure()), "must be a Matplotlib Axes"),
        (lambda r: r.plot_3d(ax=own_axes(projection="3d")), "no projection"),
        (lambda r: r.plot_heat(ax=[own_axes(), own_axes()]), "several figures"),
        (lambda r: r.plot_timeseries(panel="voltge"), "did you mean 'voltage'"),
        (lambda r: r.plot_timeseries(kelvin="no"), "True or False"),
        (lambda r: r.plot_with(against="soc"), "'time' or 'capacity'"),
        (lambda r: r.plot_with(against="capacity", measured={TIME: [0], VOLTAGE: [3]}), "against capacity it needs"),
        (lambda r: r.plot_losses(), "output.losses = true"),
        (lambda r: r.plot_checkups(), "no check-up"),
    ],
)
def test_bad_options_get_one_message(run, call, message):
    with pytest.raises(pouchfem.InputError, match=message):
        call(run("dfn"))
    assert not pyplot.get_fignums()


def test_a_notebook_shows_facts_notices_and_a_picture_even_of_a_failed_run(run):
    result = run("check-ups")
    text = "<script>$^$</script>"
    result.summary |= {"status": "failed", "termination": text, "notices": [text]}
    result.summary["case"]["protocol"]["steps"] = [text]
    shown = result._repr_html_()
    assert shown.count(html.escape(text)) == 3 and "<script" not in shown
    assert "25.00 °C" in shown and " mΩ in the last" in shown and shown.count("<img") == 1
    result.timeseries = {name: values[:0] for name, values in result.timeseries.items()}
    assert "<img" not in result._repr_html_() and "first results" in result._repr_html_()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    "folder", sorted((Path(__file__).parents[1] / "stored").glob("*/results")), ids=lambda path: path.parent.name
)
def test_folders_of_earlier_releases_are_drawn(folder):
    result = pouchfem.load(folder)
    assert result.summary["case"]["parameters"] in result.plot_timeseries().get_suptitle()
    assert result.plot_capacity().axes[0].lines
