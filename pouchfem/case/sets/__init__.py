"""The built-in parameter sets. Each is written in the keys of a case, and checked as a case is.

The stoichiometry limits are not published figures: they are where the published initial state's lithium gives an
open-circuit voltage of 3.2 and 4.1 V (timms2021) or 2.5 and 4.2 V (the others).
"""

from pouchfem.case.sets import chen2020, ecker2015, okane2022, timms2021

BUILT_IN = {
    "timms2021": timms2021.VALUES,
    "chen2020": chen2020.VALUES,
    "ecker2015": ecker2015.VALUES,
    "okane2022": okane2022.VALUES,
}
