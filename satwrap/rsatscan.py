"""The functions of the R package rsatscan, under their Python names, and `choose_size`."""

from satwrap.compat.rsatscan.files import (
    write_adj,
    write_cas,
    write_ctl,
    write_geo,
    write_grd,
    write_ha,
    write_max,
    write_met,
    write_nbr,
    write_ntk,
    write_pop,
)
from satwrap.compat.rsatscan.options import ss_options, ss_options_extra, write_ss_prm
from satwrap.compat.rsatscan.run import SatscanResult, choose_size, satscan

__all__ = [
    "SatscanResult",
    "choose_size",
    "satscan",
    "ss_options",
    "ss_options_extra",
    "write_adj",
    "write_cas",
    "write_ctl",
    "write_geo",
    "write_grd",
    "write_ha",
    "write_max",
    "write_met",
    "write_nbr",
    "write_ntk",
    "write_pop",
    "write_ss_prm",
]
