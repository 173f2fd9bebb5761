"""Pictures show a run's own numbers, in the right places, and say what they leave out."""

import base64
import contextlib
import io
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import pyvista
from matplotlib import colormaps, pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.contour import ContourSet
from PIL import Image
from plot_helpers import BASE, curves

import pouchfem
from pouchfem.cli import main
from pouchfem.plots.scene import Scene
from pouchfem.results.frames import Frames, field_names

FLAT = {"design.png", "timeseries.png", "capacity.png", "heat.png", "maps.png", "profiles.png"}
RENDERED = {"cell.png", "layers.png", "animation.gif"}


def painter(figure):
    """The colour on the page at a place in the first panel's own coordinates."""
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    return lambda *place: pixels[tuple(figure.axes[0].transData.transform(place).astype(int)[::-1])]


def read_off(colour, colours, bar):
    """The value that a reader would take from the colour bar."""
    shades = np.linspace(0, 1, 256)
    misses = np.abs(colormaps[colours](shades)[:, :3] - colour).max(axis=1)
    assert misses.min() < 0.05, "not a colour of this map"
    return np.interp(shades[misses.argmin()], (0, 1), bar.get_ylim())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        assert all(link.startswith("data:image/") for link in self.links)
        return [Image.open(io.BytesIO(base64.b64decode(link.partition(",")[2]))) for link in self.links]


def test_curves_are_the_time_series_and_pair_currents_sum_to_the_total(run):
    result = run("stack")
    figure, series = result.plot_timeseries(), result.timeseries
    assert np.array_equal(curves(figure, "Voltage [V]")[0], [series["Time [s]"], series["Voltage [V]"]])
    assert np.array_equal(curves(figure, "Temperature [°C]")[1][1], series["Maximum temperature [K]"] - 273.15)
    pairs = curves(figure, "Current of each pair [A]")
    assert len(pairs) == 3
    assert sum(current for _, current in pairs) == pytest.approx(series["Current [A]"], abs=1e-3)


def test_a_map_has_true_proportions_marked_tabs_and_the_sampled_values(run):
    result, name = run("cell"), "positive_collector_potential"
    figure = result.plot_map(name, time=3)
    colour, axes = painter(figure), figure.axes[0]
    across, up = axes.transData.transform((10, 10)) - axes.transData.transform((0, 0))
    assert across == pytest.approx(up)
    assert {text.get_text(): tuple(np.round(text.xy)) for text in axes.texts} == {
        "\N{MINUS SIGN}": (60, 157),
        "+": (147, 157),
    }
    bar = axes.child_axes[0]
    assert bar.get_ylabel() == "Positive collector potential [V]"
    for y, z in [(20, 20), (150, 120), (147, 147)]:
        expected = result.sample(name, y / 1e3, z / 1e3)[3, 0]
        assert read_off(colour(y, z), "cividis", bar) == pytest.approx(expected, abs=0.04 * np.ptp(bar.get_ylim()))
    assert colour(60, 147).tolist() == [1, 1, 1]  # the negative tab has no positive foil


def test_a_slice_is_mapped_over_time_and_height(run):
    result = run("stack")
    figure = result.plot_map("temperature")
    colour, bar = painter(figure), figure.axes[0].child_axes[0]
    for time in (1, 3):
        expected = result.sample("temperature", z=0.05)[time, 0] - 273.15
        assert read_off(colour(time, 50), "inferno", bar) == pytest.approx(expected, abs=0.04 * np.ptp(bar.get_ylim()))


@pytest.mark.parametrize("name", ["cell", "stack"])
def test_profiles_average_to_the_planar_samples(run, name):
    """The two are stored in different files, by different code."""
    result = run(name)
    figure = result.plot_profiles(time=2, y=0.13, z=0.11)
    x, potential = curves(figure, "Solid potential, positive side")[0]
    foils = [layer for layer in result.summary["layers"] if layer["kind"] == "positive_collector"]
    middles = [potential[np.nanargmin(np.abs(x / 1e6 - foil["start"] - foil["thickness"] / 2))] for foil in foils]
    assert np.mean(middles) == pytest.approx(result.sample("positive_collector_potential", 0.13, 0.11)[2, 0], abs=2e-6)
    x, salt = curves(figure, "Electrolyte concentration [mol/m³]")[0]
    assert x[np.isfinite(salt)].min() == pytest.approx(0, abs=1e-6)  # blank in the foil, which ends at x = 0
    assert np.nanmin(salt) < 1000 < np.nanmax(salt)


def test_a_profile_through_a_tab_holds_only_its_foil(run):
    x, _ = curves(run("cell").plot_profiles(y=0.06, z=0.15), "Temperature")[0]
    assert (np.nanmin(x), np.nanmax(x)) == pytest.approx((-25, 0), abs=1e-6)


@pytest.mark.parametrize("name", ["potential-pair", "dfncc-thermal", "dfncc", "dfn"])
def test_reduced_models_are_drawn_too(run, name):
    result = run(name)
    maps = [axes for axes in result.plot_map().axes if axes.child_axes]
    assert len(maps) == len(result.summary["planar"]) - 2  # Both faces repeat the temperature.
    assert "Temperature [°C]\n(the same on both faces)" in [axes.child_axes[0].get_ylabel() for axes in maps]
    for axes in maps:
        assert any(len(path) for each in axes.collections if isinstance(each, ContourSet) for path in each.get_paths())
    _, temperature = curves(result.plot_profiles(), "Temperature")[0]
    assert np.nanmean(temperature) == pytest.approx(result.timeseries["Mean temperature [K]"][-1] - 273.15, abs=0.02)


def test_a_view_colours_the_top_foil_with_its_value(run):
    result = run("dfn")
    figure = result.plot_3d("solid_potential", time=2)
    picture, bar = np.asarray(figure.axes[0].images[0].get_array()), figure.axes[1]
    assert bar.get_ylabel() == "Solid potential [V]"
    top = picture[len(picture) // 3, picture.shape[1] // 2] / 255
    assert read_off(top, "cividis", bar) == pytest.approx(result.timeseries["Voltage [V]"][2], abs=0.03)


@pytest.mark.parametrize("apart", [False, True])
def test_a_view_shows_each_place_of_the_top_face_with_its_value(run, apart):
    result = run("cell")
    figure, scene = result.plot_3d(time=4, apart=apart), Scene(Frames(result), "Temperature [K]", None, apart)
    colour, bar = painter(figure), figure.axes[1]
    top = scene.height(scene.frames.slabs[-1].end, 4)
    for y, z in [(0.02, 0.02), (0.06, 0.125), (0.147, 0.13), (0.147, 0.147), (0.19, 0.07)]:
        expected = result.sample_field("temperature", y, z, layer="positive_collector", depth=1, time=4)[0] - 273.15
        shown = read_off(colour(*scene.project(top, np.array([y, z]))), "inferno", bar)
        assert shown == pytest.approx(expected, abs=0.04 * np.ptp(bar.get_ylim()))


def test_the_last_picture_of_an_animation_is_the_view(run, tmp_path):
    result = run("cell")
    gif = Image.open(result.animate(path=tmp_path / "a.gif"))
    gif.seek(gif.n_frames - 1)
    figure = result.plot_3d()
    figure.savefig(tmp_path / "a.png", dpi=90)
    ours, still = (np.asarray(each.convert("RGB"), dtype=int)[30:] for each in (gif, Image.open(tmp_path / "a.png")))
    coloured = np.ptp(still, axis=2) > 40
    assert coloured.mean() > 0.1 and np.percentile(np.abs(ours - still).max(axis=2)[coloured], 85) < 12
    numbers = np.s_[:, round(0.86 * gif.width) : round(0.91 * gif.width)]
    inked = [np.flatnonzero(np.diff(each[numbers].min(axis=(1, 2)) < 128)) for each in (ours, still)]
    assert len(inked[0]) >= 6 and inked[0] == pytest.approx(inked[1], abs=2)  # the colour bar's numbers


def test_layers_are_stretched_drawn_apart_and_left_blank(run):
    def bands(field, **options):
        """The heights of the coloured bands, in metres as drawn."""
        (image,) = run("dfncc").plot_3d(field, **options).axes[0].images
        column = np.asarray(image.get_array(), dtype=int)[:, image.get_size()[1] // 2]
        edges = np.flatnonzero(np.diff(np.r_[False, np.ptp(column, axis=1) > 25, False]))
        return np.diff(edges)[::2] / len(column) * np.ptp(image.get_extent()[2:])

    assert bands("temperature", stretch=200, apart=True) == pytest.approx([0.005, 0.02, 0.005, 0.02, 0.005], abs=5e-4)
    assert bands("mean stoichiometry", stretch=100) == pytest.approx([0.01, 0.01], abs=5e-4)


def test_an_animation_has_a_picture_for_each_frame(run, tmp_path):
    gif = Image.open(run("stack").animate(rescale=False, path=tmp_path / "new" / "a.gif"))
    assert gif.n_frames == 4
    brightness = []
    for frame in range(3):
        gif.seek(frame)
        brightness.append(np.median(np.asarray(gif.convert("L"))[150:250, 300:400]))
    assert brightness[0] < brightness[1] < brightness[2]  # it warms under load


def test_the_command_draws_everything_into_one_page(run, capsys):
    folder = run("cell").folder
    (folder / "pictures").mkdir()
    (folder / "pictures" / "losses.png").touch()  # An earlier run's must not pass for this one's.
    assert main(["plot", str(folder), "--kelvin"]) == 0
    assert re.search(r"Hottest298\.\d\d K", Page(folder / "report.html").text)
    assert {path.name for path in (folder / "pictures").iterdir()} == FLAT | RENDERED
    assert [picture.format for picture in Page(folder / "report.html").pictures()] == ["PNG"] * 8 + ["GIF"]
    assert "Left out" not in capsys.readouterr().err


def test_everything_is_drawn_without_a_display_or_opengl(run):
    folder = run("dfncc").folder
    without = {"VTK_DEFAULT_OPENGL_WINDOW": "vtkXOpenGLRenderWindow", "DISPLAY": ""}
    done = subprocess.run(
        [sys.executable, "-m", "pouchfem", "plot", folder], env=os.environ | without, capture_output=True, text=True
    )
    assert done.returncode == 0
    assert {path.name for path in (folder / "pictures").iterdir()} == FLAT | RENDERED


def test_a_report_says_what_is_left_out_and_keeps_text_as_text(run, tmp_path):
    text = "<script>alert('&')</script>"
    folder = shutil.copytree(run("no fields").folder, tmp_path / "<b>é")
    summary = json.loads((folder / "summary.json").read_text())
    summary |= {"status": "failed", "termination": text, "notices": [text], "defaults": [text], "case": {text: [text]}}
    (folder / "summary.json").write_text(json.dumps(summary))
    page = Page(pouchfem.load(folder).report())
    assert not page.tags & {"script", "b", "link"}
    assert page.text.count(text) == 5
    assert "<b>é" in page.text
    assert "Left out profiles.png, cell.png, layers.png, animation.gif: the run has no fields" in page.text
    assert len(page.pictures()) == 5


@pytest.mark.parametrize(("rows", "pictures"), [(0, 1), (1, 4)])
def test_a_run_that_was_killed_at_once_has_a_report(run, tmp_path, rows, pictures):
    series = shutil.copytree(run("no fields").folder, tmp_path / "killed") / "timeseries.csv"
    series.write_text("".join(series.read_text().splitlines(keepends=True)[: 1 + rows]) + "1,0,2.0")
    assert len(Page(pouchfem.load(series.parent).report()).pictures()) == pictures


def test_a_frame_that_was_cut_short_is_named(run, tmp_path):
    folder = shutil.copytree(run("dfncc").folder, tmp_path / "cut")
    piece = folder / "fields" / "frame-00003-0.vtu"
    piece.write_bytes(piece.read_bytes()[:-200])
    with pytest.raises(pouchfem.InputError, match=r"frame-00003.*damaged"):
        pouchfem.load(folder).plot_profiles()


def test_a_comparison_is_reported_with_its_errors(tmp_path):
    changes = {"geometry.dimension": 2, "output.fields": False, "solver.tolerance": 1e-4}
    changes["protocol.steps"] = ["Discharge at 3C for 3 s"]
    found = pouchfem.compare(pouchfem.Case(**BASE), tmp_path, overrides=changes, progress=False)
    assert main(["plot", str(tmp_path)]) == 0
    page = Page(tmp_path / "report.html")
    assert len(page.pictures()) == len(found["errors"]["dfn"])
    for model, errors in found["errors"].items():
        assert f"{model}{errors['voltage']:.2e}" in page.text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.plot_map("temprature"), "did you mean 'temperature'"),
        (lambda r: r.plot_map(time=60), "goes from 0 to 6 s"),
        (lambda r: r.plot_profiles(time=float("nan")), "goes from 0 to 6 s"),
        (lambda r: r.plot_profiles(y=100, z=50), "outside the cell; y and z are in metres"),
        (lambda r: r.plot_3d(stretch=0), "above 0"),
        (lambda r: r.plot_timeseries(path=r.folder / "a.doc"), "picture format"),
        (lambda r: r.plot_timeseries(path=r.folder / "summary.json" / "a.png"), "cannot be written"),
        (lambda r: r.plot_with(r, labels=["one"]), "1 names for 2 runs"),
        (lambda r: r.plot_with([r]), "not a list"),
        (lambda r: r.plot_with(column="voltge"), "did you mean 'voltage'"),
        (lambda r: r.plot_with(measured={"Time [s]": [0]}), "no column 'Voltage"),
        (lambda r: r.plot_with(measured={"Time [s]": [0], "Voltage [V]": [3, 4]}), "same length"),
        (lambda r: r.plot_with(measured=r.folder / "none.csv"), "none.csv"),
        (lambda r: r.animate(path=r.folder / "a.mp4"), "GIF"),
    ],
)
def test_bad_arguments_get_a_message(run, call, message):
    with pytest.raises(pouchfem.InputError, match=message):
        call(run("dfn"))
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--field", "ohmic"], "did you mean 'ohmic_heat'"), (["--time", "-1"], "from 0 to 6 s")],
)
def test_bad_flags_are_refused_before_anything_is_drawn(run, capsys, words, message):
    folder = run("dfn").folder
    assert main(["plot", str(folder), *words]) == 2
    assert message in capsys.readouterr().err
    assert not (folder / "pictures").exists()


def test_loading_starts_no_mpi_and_loads_no_graphics_and_drawing_starts_no_mpi(run, tmp_path):
    code = """
import sys, pouchfem
result = pouchfem.load(sys.argv[1])
assert not {"mpi4py", "petsc4py", "matplotlib", "pyvista"} & set(sys.modules)
import pouchfem.cli.plot
result.plot_map("temperature", path=sys.argv[2])
assert not {"mpi4py", "petsc4py"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code, run("dfn").folder, tmp_path / "map.pdf"], check=True)
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_the_manual_names_all_that_is_stored_and_its_examples_run(run, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    result = pouchfem.load(shutil.copytree(run("cell").folder, tmp_path / "out"))
    files = [path.name + "/" * path.is_dir() for path in result.folder.iterdir()]
    names = [*files, *result.timeseries, *result.summary, *result.summary["planar"], *field_names(result)]
    names = [re.sub(r"Cooling by .* \[", "Cooling by SURFACE [", name) for name in names]
    assert [name for name in names if f"`{name}`" not in manual] == []
    (tmp_path / "examples.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)))
    with contextlib.chdir(tmp_path):
        runpy.run_path("examples.py")
    assert Image.open(tmp_path / "heat.png").format == "PNG"


def test_a_packaged_stack_is_meshed_run_and_drawn_with_its_leads_and_sensors(tmp_path):
    case, out = tmp_path / "stack.toml", tmp_path / "out"
    assert main(["init", str(case), "--packaged"]) == 0
    assert main(["mesh", str(case), "-o", str(tmp_path / "mesh.vtu")]) == 0
    assert main(["mesh", str(case), "-o", str(tmp_path / "mesh.msh")]) == 0
    assert set(pyvista.read(tmp_path / "mesh.vtu")["Layer"]) == {1, 2, 3, 4, 5, 101, 102, 201, 202}
    names = (tmp_path / "mesh.msh").read_text()[:1000]
    assert all(f'"{name}"' in names for name in ("positive_cover_2", "negative_lead", "sensor core"))
    fittings = pyvista.read(tmp_path / "mesh-fittings.vtu").compute_cell_sizes()
    assert fittings["Volume"][fittings["Layer"] == 21].sum() == pytest.approx(0.03 * (0.025 * 2e-4 + 0.06 * 2e-3))
    assert fittings.points[-1, 1:] == pytest.approx([0.075, 0.15 + 0.008 + 0.005])

    brief = {"protocol.steps": ["Discharge at 2C for 20 s"], "output.field_interval": 20}
    result = pouchfem.run(case, out, overrides=brief, progress=False)
    drawn = pyvista.read(out / "fields" / "frame-00001-fittings.vtu")["Temperature [K]"]
    read = [result.timeseries[f"Temperature at {name} [K]"][-1] for name in ("top", "core", "positive lead")]
    assert drawn[-3:] == pytest.approx(read, abs=1e-4) and "frame-00001-fittings" in (out / "fittings.pvd").read_text()
    legends = [
        [text.get_text() for text in axes.get_legend().texts] for axes in result.plot_heat(path=out / "a.png").axes
    ]
    assert "Tab" in legends[0] and "negative lead" in legends[1] and legends[2] == ["top", "core", "positive lead"]
    assert "top" in [
        text.get_text() for text in result.plot_map("positive_face_temperature", path=out / "b.png").axes[0].texts
    ]
    assert "negative cover 2" in [text.get_text() for text in result.plot_profiles(path=out / "c.png").legends[0].texts]
    texts = result.plot_3d(path=out / "d.png").axes[0].texts
    assert {"core", "positive cover 2"} <= {text.get_text() for text in texts}


def test_runs_and_a_measurement_share_one_plot(run, tmp_path):
    first, second = run("dfn"), run("dfncc")
    (tmp_path / "test.csv").write_text("Time [s],Voltage [V]\n0,3.7\n2,3.65\n5,3.75\n")
    figure = first.plot_with(second.folder, measured=tmp_path / "test.csv")
    expected = [[each.timeseries["Time [s]"], each.timeseries["Voltage [V]"]] for each in (first, second)]
    for drawn, truth in zip(curves(figure, "Voltage [V]"), [*expected, [[0, 2, 5], [3.7, 3.65, 3.75]]], strict=True):
        assert drawn == pytest.approx(np.array(truth))
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == ["dfn", "dfncc", "Measured"]

    measured, labels = {"Time [s]": [1], "Current [A]": [9]}, ["_a", "$^$"]
    figure = first.plot_with(second, measured=measured, column="current", labels=labels, path=tmp_path / "a.png")
    assert np.array_equal(curves(figure, "Current [A]")[1][1], second.timeseries["Current [A]"])
    assert figure.axes[0].get_ylim()[1] > 9
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == [*labels, "Measured"]


def test_skipped_cycles_are_not_joined_and_the_rest_are_numbered(run):
    result = run("ageing")
    figure, series = result.plot_timeseries(), result.timeseries
    ((places, voltage),) = curves(figure, "Voltage [V]")
    cycles = series["Step"] // 2 + 1
    starts = np.flatnonzero(np.diff(cycles) > 1) + 1
    assert len(starts) and np.array_equal(voltage, np.insert(series["Voltage [V]"], starts, np.nan), equal_nan=True)
    places = places[np.isfinite(places)]
    assert np.delete(np.diff(places), starts - 1) == pytest.approx(np.delete(np.diff(series["Time [s]"]), starts - 1))
    assert np.diff(places)[starts - 1].sum() < 0.2 * places[-1]
    ticks = figure.axes[0].get_xticklabels()
    assert len(ticks) > 1
    assert [int(t.get_text()) for t in ticks] == [cycles[np.searchsorted(places, t.get_position()[0])] for t in ticks]
    colour = painter(result.plot_map("temperature"))
    assert colour(places[starts[0] - 1 : starts[0] + 1].mean(), 50).tolist() == [1, 1, 1]


def test_a_life_shows_its_cycles_and_a_film_of_nanometres_fills_its_colour_bar(run):
    result = run("ageing")
    figure, cycles = result.plot_life(), result.cycles
    assert np.array_equal(curves(figure, "Discharged")[0], [cycles["Cycle"], cycles["Discharged [A.h]"]])
    assert np.array_equal(curves(figure, "Lithium lost")[0][1], cycles["Lithium in SEI [A.h]"])
    assert figure.axes[0].lines[0].get_markevery() == (cycles["Simulated"] > 0).tolist()
    thickness, bar = result.sample("sei_thickness", z=0.05), result.plot_map("sei_thickness").axes[0].child_axes[0]
    assert np.ptp(thickness) < 1e-9
    assert bar.get_ylim() == pytest.approx((thickness.min(), thickness.max()), rel=1e-6, abs=0)
