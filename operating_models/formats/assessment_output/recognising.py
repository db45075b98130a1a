"""Knows an assessment's output by its content, finds the files that go with it, and reads it."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError, located, suggestion
from mse.tables.source import files_in_folder
from mse.tables.text import decode
from operating_models.formats.assessment_output import asap3, flr, iscam, msetool, report_sso, sam, wham
from operating_models.formats.assessment_output.output import AssessmentOutput
from operating_models.formats.assessment_output.stock_synthesis import read_stock_synthesis
from operating_models.formats.r.dumped import is_dumped_by_r, read_dumped
from operating_models.formats.r.objects import RObject
from operating_models.formats.r.saved import is_saved_by_r, read_saved
from operating_models.formats.unpacking import unpacked

KNOWN = (
    "Stock Synthesis's Report.sso, a fit of SAM or WHAM, an FLStock, ASAP3's .rdat, iSCAM's .rep, "
    "or MSEtool's OM or Hist"
)
_START, _DEEPEST = 50_000, 4
_FORMATS = {"r": is_saved_by_r, "dump": is_dumped_by_r, "report": report_sso.is_report, "iscam": iscam.is_iscam}
_MISREAD = (ValueError, IndexError, KeyError, TypeError, AttributeError, ArithmeticError, StopIteration, NameError)
"""What arrays of the wrong shape or kind lead to."""


def format_of(path: Path) -> str | None:
    start = unpacked(path, _START).removeprefix(b"\xef\xbb\xbf")
    return next((name for name, has in _FORMATS.items() if has(start)), None)


def outputs_in(folder: Path) -> list[Path]:
    """The files that could be an assessment's output. Of R's, those named as indices are left out."""
    found = []
    for path in files_in_folder(folder):
        with suppress(InputError):
            found += [path] if format_of(path) and not re.search("(?i)idx|ind(?:ex|ices)", path.name) else []
    return found


def companions(path: Path) -> dict[str, Path]:
    """The `draws` or the `indices` that lie beside a file under their usual names."""
    stem, kind = path.name.partition(".")[0].lower(), format_of(path)
    key, pattern = {
        "report": ("draws", r"posterior_vectors\.sso"),
        "iscam": ("draws", r"iscam_sbt_mcmc\.csv"),
        "dump": ("draws", rf"{re.escape(stem)}(?:_mcmc)?\.bsn"),
        "r": (
            "indices",
            rf"(?:{re.escape(stem)}[._-]?(?:indices|index|idx)|{re.escape(re.sub('stk|stock', 'idx', stem))})\.r\w+",
        ),
    }.get(kind or "", ("", "(?!)"))
    folders = [path.parent, *[path.parent / "mcmc"] * (path.parent / "mcmc").is_dir()]
    found = (
        one
        for folder in folders
        for one in files_in_folder(folder)
        if re.fullmatch(rf"{pattern}(?:\.gz)?", one.name.lower())
    )
    return next(({key: one} for one in found if one != path), {})


def read_output(path: Path, name: str | None, draws: Path | None, indices: Path | None) -> AssessmentOutput:
    """`name` chooses among the objects of a workspace."""
    if (kind := format_of(path)) is None:
        raise InputError(f"{path} is not the output of an assessment that is known: {KNOWN}.")
    content, further = unpacked(path), decode(unpacked(draws), draws) if draws else None
    other_objects = _objects(indices) if indices else []
    with located(str(path)), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            if kind == "r":
                return _of_r(_within(read_saved(content)), name, other_objects, bool(draws), bool(indices))
            if name or indices:
                raise InputError("the keys object and indices are only for R's files.")
            return _of_text(kind, decode(content, path), further)
        except InputError:
            raise
        except _MISREAD as error:
            raise InputError(
                f"it is damaged, or its tables are not as in the versions that are known ({str(error)[:120]})."
            ) from error


def _of_text(kind: str, text: str, draws: str | None) -> AssessmentOutput:
    if kind == "report":
        return read_stock_synthesis(text, report_sso.next_numbers_in(draws) if draws else None)
    if kind == "iscam":
        return iscam.read_iscam(text, pd.read_csv(StringIO(draws)) if draws else None)
    if not asap3.is_asap3(found := read_dumped(text)):
        raise InputError("it is a list of R's, but has no N.age, as ASAP3's .rdat file has.")
    return asap3.read_asap3_output(found, np.loadtxt(StringIO(draws), ndmin=2) if draws else None)


def _objects(path: Path) -> list[RObject]:
    content = unpacked(path)
    with located(str(path)):
        if not is_saved_by_r(content) or not (found := list(_search(_within(read_saved(content)), flr.is_index))):
            raise InputError("it holds no FLIndex or FLIndices. Set indices = false to do without.")
    return found


def _within(objects: dict[str, RObject]) -> list[RObject]:
    return [RObject(one.value, one.attributes, name) for name, one in objects.items()]


def _search(objects: list[RObject], is_wanted: Callable[[RObject], bool], depth: int = 0) -> Iterator[RObject]:
    """Also in short lists, and in an FLom."""
    for one in objects:
        if is_wanted(one):
            yield one
        elif depth < _DEEPEST and len(inner := [member for _, member in one.items()]) <= 100:
            held = one.get("stock") if "stock" in one.attributes else None
            members = [
                RObject(member.value, member.attributes, f"{one.place or 'list'}${member.place.rpartition('$')[2]}")
                for member in inner
            ]
            yield from _search([*members, *filter(None, [held])], is_wanted, depth + 1)


def _of_r(
    objects: list[RObject], name: str | None, indices: list[RObject], has_draws: bool, has_indices: bool
) -> AssessmentOutput:
    readers = {sam.is_sam: sam.read_sam, wham.is_wham: wham.read_wham, msetool.is_msetool: msetool.read_msetool}
    found = {one.place: one for one in _search(objects, lambda one: any(has(one) for has in (*readers, flr.is_stock)))}
    if not found:
        held = ", ".join(f"{one.place or 'an object'} of class {(one.classes or ['none'])[0]}" for one in objects[:8])
        raise InputError(f"it holds {held or 'nothing'}, and no assessment that is known: {KNOWN}.")
    if name is not None and name not in found:
        raise InputError(f'it holds no assessment "{name}". {suggestion(name, found)}')
    if name is None and len(found) > 1:
        first = next(iter(found))
        raise InputError(
            f'it holds several assessments: {", ".join(found)}. Choose one with the key object = "{first}", or '
            f'with --read-as "{first}=assessment".'
        )
    chosen = found[name] if name else next(iter(found.values()))
    if has_draws:
        raise InputError("the key draws is not for R's files, which hold their own.")
    if flr.is_stock(chosen):
        return flr.read_flr(chosen, indices or (list(_search(objects, flr.is_index)) if len(found) == 1 else []))
    if has_indices:
        raise InputError("the key indices is only for an FLStock. Set indices = false.")
    return next(read for has, read in readers.items() if has(chosen))(chosen)
