"""The example case that `pouchfem init` writes."""

_TEMPLATE = """\
# The 207 mm x 137 mm pouch cell of Timms et al. (2021), discharged at 3C.
# Numbers are SI, or carry a unit in quotes. Only `parameters` and `protocol.steps` are needed.
# docs/case.md lists every key.
format = 1
model = "full"              # or potential-pair, dfncc-thermal, dfncc, dfn
thermal = "coupled"         # or isothermal
parameters = "timms2021"    # or chen2020, ecker2015, or the path of a BPX file

[geometry]
dimension = 3               # 2 is the x-z slice
width = "207 mm"
height = "137 mm"
# corner_radius = "5 mm"
# overhang = "1 mm"         # how far the negative electrode reaches past the positive

[stack]
# pairs = 4                 # electrode pairs in parallel
# resolve = true            # mesh every layer; otherwise one pair stands for all

[negative_tab]
edge = "top"                # or bottom, left, right
centre = "60 mm"
width = "40 mm"             # or "full"
# length = "15 mm"          # how far it protrudes

[positive_tab]
edge = "top"
centre = "147 mm"
width = "40 mm"
condition = "uniform-current"   # or equipotential

# Any value of the parameter set can be replaced. A law may be a number, an expression in x and T, or a CSV file.
[negative_electrode]
# thickness = "80 um"
# diffusivity = "3.9e-14 * (1.5 - x) ** 3.5"

[cooling]
ambient = "25 degC"
h = 10.0                    # W/m2/K, on every surface that is not named below
# tabs = 2.0                # on each foil's tab
# negative_face = { h = 500, ambient = "20 degC" }

[initial]
# soc = 1.0                 # left out, the run starts from the parameter set's own state

[protocol]
steps = [
    "Discharge at 3C until 3.2 V",
    # "Rest for 10 minutes",
    # "Charge at 1C until 4.1 V",
    # "Hold at 4.1 V until C/20",
]
# voltage_limits = [3.2, 4.7]

[mesh]
resolution = "coarse"       # or normal, fine

[output]
interval = 10.0             # seconds between rows of timeseries.csv
fields = true               # files for ParaView
"""


def template() -> str:
    """A commented case: the paper's cell in 3D, on a coarse mesh, with fields for ParaView."""
    return _TEMPLATE
