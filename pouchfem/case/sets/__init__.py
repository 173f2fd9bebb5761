"""The built-in parameter sets. Each is written in the keys of a case, and checked as a case is."""

from pouchfem.case.sets import chen2020, ecker2015, timms2021

BUILT_IN = {"timms2021": timms2021.VALUES, "chen2020": chen2020.VALUES, "ecker2015": ecker2015.VALUES}
