"""The small cases that the tests of pictures share, and how they read a figure back."""

BASE = {
    "parameters": "timms2021",
    "protocol": {"steps": ["Discharge at 3C for 4 s", "Rest for 2 s"]},
    "mesh": {"resolution": "coarse", "size": 0.1, "corner_size": 0.04, "electrode_cells": 1, "radial_nodes": 3},
    "output": {"interval": 1.0, "field_interval": 2.0},
}
TABS = {"negative_tab.length": 0.02, "positive_tab.length": 0.02}
CHECKUP = [
    "Charge at C/2 until 4.1 V",
    "Discharge at C/2 for 20 minutes",
    {"repeat": 2, "steps": ["Rest for 1 minute", "Discharge at 1C for 10 s"]},
    "Discharge at C/2 until 3.4 V",
    "Hold at 3.4 V until C/5",
    "Charge at 1C until 4 V",
]
VARIANTS = {
    "cell": TABS,
    "stack": TABS | {"geometry.dimension": 2, "geometry.overhang": 0.003, "stack.pairs": 3, "stack.resolve": True},
    "potential-pair": {"model": "potential-pair", "geometry.dimension": 2},
    "dfncc-thermal": {"model": "dfncc-thermal", "geometry.holes": [{"centre": [0.1035, 0.0685], "radius": 0.02}]},
    "dfncc": {"model": "dfncc", "geometry.dimension": 2},
    "dfn": {"model": "dfn", "thermal": "isothermal"},
    "ageing": {
        "model": "dfn",
        "parameters": "okane2022",
        "geometry.dimension": 2,
        "ageing": {"sei": "solvent-diffusion limited", "skip_cycles": True},
        "initial.soc": 0.5,
        "protocol": {"steps": ["Discharge at 0.1C for 1000 s", "Charge at 0.1C for 1000 s"], "repeat": 30},
        "output": {"interval": 200.0, "field_interval": 1e4, "fields": False},
    },
    "check-ups": {
        "model": "dfn",
        "parameters": "okane2022",
        "thermal": "isothermal",
        "geometry.dimension": 2,
        "stack.pairs": 3,
        "ageing.sei": "solvent-diffusion limited",
        "negative_electrode.solvent_diffusivity": 1e-18,
        "initial.soc": 0.7,
        "protocol": {
            "steps": ["Discharge at 1C for 10 minutes", "Charge at 1C until C/2, keeping the voltage below 4 V"],
            "repeat": 2,
            "checkup": {"every": 2, "steps": CHECKUP},
        },
        "output": {"interval": 120.0, "field_interval": 1e5},
    },
    "no fields": {"model": "dfn", "geometry.dimension": 2, "output.fields": False},
}


def curves(figure, label):
    (axes,) = [axes for axes in figure.axes if axes.get_ylabel().startswith(label)]
    return [line.get_xydata().T for line in axes.lines]
