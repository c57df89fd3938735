"""Public systems that a scenario can name as its `source`."""

from difflib import get_close_matches
from pathlib import Path

from clearing.errors import InputError
from clearing.inputs.sources.common import Source
from clearing.inputs.sources.matpower import open_matpower
from clearing.inputs.sources.matpower_day import open_matpower_day
from clearing.inputs.sources.pglib_uc import open_pglib_uc
from clearing.inputs.sources.pjm import open_pjm
from clearing.inputs.sources.pjm_scale import open_pjm_scale
from clearing.inputs.sources.rts_gmlc import open_rts_folder, open_rts_gmlc

__all__ = ["Source", "open_source"]

_SYSTEMS = {"pjm": open_pjm, "rts-gmlc": open_rts_gmlc, "pjm-scale": open_pjm_scale}
_LIBRARIES = {
    "pglib-uc": open_pglib_uc,
    "matpower": open_matpower,
    "matpower-day": open_matpower_day,
    "rts-gmlc": open_rts_folder,
}
_FORMS = (
    '"pjm", "rts-gmlc", "rts-gmlc:my/folder", "pjm-scale", "pglib-uc:ferc/2015-07-01_lw", "pglib-uc:my/case.json", '
    '"matpower:my/case.m" or "matpower-day:my/case.m"'
)


def open_source(spec: str, folder: Path) -> Source:
    """The source that `spec` names. A relative path in it starts from `folder`."""
    kind, _, case = (part.strip() for part in spec.partition(":"))
    if kind in _SYSTEMS and not case:
        return _SYSTEMS[kind]()
    if kind in _LIBRARIES and case:
        return _LIBRARIES[kind](case, folder)
    if kind in _SYSTEMS:
        raise InputError(f'source "{spec}": {kind} is one system and takes no case. Write "{kind}".')
    if kind in _LIBRARIES:
        raise InputError(f'source "{spec}": name a case after the colon. A source is {_FORMS}.')
    close = get_close_matches(kind.lower(), [*_SYSTEMS, *_LIBRARIES], n=1)
    hint = f' Did you mean "{close[0]}"?' if close else ""
    raise InputError(f'source "{spec}": no such source.{hint} A source is {_FORMS}.')
