"""Which file of a Lowestoft folder holds what: by the VPA suite's index file, by name, or by type code.

Darby and Flatman (1994) define the index file and the codes to 10. FLR adds those from 21, for discards and catch.
"""

import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from mse.errors import InputError
from mse.tables import Source, read_text
from mse.tables.read_as import ReadAs
from mse.tables.source import files_in_folder
from operating_models.formats.assessment_data.table_names import both

_ENDINGS = {
    "catch": ("caton",),
    "landings": ("la", "laton"),
    "discards": ("diston",),
    "catch_at_age": ("cn", "canum"),
    "landings_at_age": ("lanum",),
    "discards_at_age": ("disnum",),
    "catch_weight": ("cw", "weca"),
    "landings_weight": ("lw", "weland"),
    "discards_weight": ("dw", "wedis"),
    "stock_weight": ("sw", "west"),
    "maturity": ("mo", "matprop"),
    "natural_mortality": ("nm", "natmor"),
    "index": ("survey", "surveys", "fleet", "tun", "tuning", "tu", "ef"),
    "f_before_spawning": ("pf", "fprop"),
    "m_before_spawning": ("pm", "mprop"),
    "landed_share": ("lf",),
}
_IN_ORDER = (
    *("landings", "landings_at_age", "landings_weight", "stock_weight", "natural_mortality", "maturity"),
    *("f_before_spawning", "m_before_spawning"),
)
_CODES = dict(enumerate(_IN_ORDER, 1)) | {
    **{21: "discards", 22: "discards_at_age", 23: "discards_weight"},
    **{24: "catch", 25: "catch_at_age", 26: "catch_weight"},
}
_TELLING = ("catch_at_age", "landings_at_age", "catch_weight", "stock_weight", "maturity", "natural_mortality")
_NOT_TEXT = (".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".r", ".py", ".md", ".rdata", ".rds", ".pdf")
_LARGEST = 5_000_000


def texts_in(folder: Path) -> dict[Path, list[str]]:
    """The lines of each file that could be one of the suite's."""
    texts = {}
    for path in files_in_folder(folder):
        if path.suffix.lower() not in _NOT_TEXT and path.stat().st_size < _LARGEST:
            with suppress(InputError):
                texts[path] = [line.strip(" \t,;") for line in read_text(path).split("\n")]
    return texts


def is_lowestoft(folder: Path) -> bool:
    texts = texts_in(folder)
    named = _by_name([path for path in texts if _has_heading(texts[path]) or path.suffix.lower() == ".dat"])
    return len(named.keys() & _TELLING) > 1 or len(_by_code(texts)) > 3 or any(_listed(one, texts) for one in texts)


def is_index_file(path: Path) -> bool:
    texts = texts_in(path.parent)
    return path in texts and bool(_listed(path, texts))


def is_lowestoft_file(path: Path) -> bool:
    lines = texts_in(path.parent).get(path, [])
    return (_code(lines) is not None or _is_tuning(lines)) and is_lowestoft(path.parent)


def lowestoft_files(folder: Path, read_as: ReadAs) -> tuple[dict[str, Path], list[Path]]:
    """The file of each quantity, and those that are not used."""
    texts = texts_in(folder)
    said = {path: meaning for path in texts if (meaning := read_as.of(path.name, path.stem))}
    free = {path: lines for path, lines in texts.items() if path not in said}
    indexes = [path for path in said if said[path] == "vpa_index"] or [path for path in free if _listed(path, texts)]
    if len(indexes) > 1:
        how = read_as.how_to_say(indexes[0].name, "vpa_index")
        raise InputError(
            f"{folder} has several index files: {', '.join(one.name for one in indexes)}. Choose one with {how}."
        )
    found = _by_index(indexes[0], texts) if indexes else _by_name(list(free))
    if not indexes and not {"stock_weight", "maturity"} <= found.keys():
        named = {path for paths in found.values() for path in paths}
        found = {quantity: [path] for quantity, path in _by_code(free).items() if path not in named} | found
    if "index" not in found:
        found["index"] = _by_name(list(free)).get("index") or [path for path in free if _is_tuning(free[path])]
    found = {quantity: [path for path in paths if path not in said] for quantity, paths in found.items()}
    for meaning in set(said.values()) - {"unused", "vpa_index"}:
        if (quantity := "index" if meaning == "index_at_age" else meaning) not in _ENDINGS:
            raise InputError(f'read_as: no file of a Lowestoft folder can be read as "{meaning}".')
        found[quantity] = [path for path in said if said[path] == meaning]
    for quantity, paths in found.items():
        if len(paths) > 1:
            raise both(Source(paths[0]), Source(paths[1], None, read_as), quantity)
    chosen = {quantity: paths[0] for quantity, paths in found.items() if paths}
    return chosen, [path for path in files_in_folder(folder) if path not in (*chosen.values(), *indexes)]


def _by_name(paths: list[Path]) -> dict[str, list[Path]]:
    """A quantity's name follows the prefix that the catch at age has, or any `_`, `-` or `.`."""
    stems = {path: (path.stem if path.suffix.lower() in (".dat", ".txt") else path.name).casefold() for path in paths}
    counts = (*_ENDINGS["catch_at_age"], *_ENDINGS["landings_at_age"])
    prefixes = {stem.removesuffix(end) for stem in stems.values() for end in counts if stem.endswith(end)}

    def named(endings: tuple[str, ...]) -> list[Path]:
        exact = {prefix + ending for prefix in prefixes for ending in endings}
        loose = tuple(joint + ending for joint in "_-." for ending in endings)
        found = [path for path, stem in stems.items() if stem in exact]
        return found or [path for path, stem in stems.items() if stem in endings or stem.endswith(loose)]

    return {quantity: found for quantity, endings in _ENDINGS.items() if (found := named(endings))}


def _code(lines: list[str]) -> int | None:
    """The second line holds the sex and the type of the file."""
    match = re.match(r"[12][\s,;]+([0-9]+)\b", lines[1]) if _has_heading(lines) else None
    return int(match[1]) if match else None


def _has_heading(lines: list[str]) -> bool:
    return any(re.match(r"[0-9]{4}[\s,;]+[0-9]{4}\b", line) for line in lines[1:8])


def _by_code(texts: dict[Path, list[str]]) -> dict[str, Path]:
    """Nothing, if any two files have the same code: many programs write one code in every file."""
    codes = {path: code for path, lines in texts.items() if (code := _code(lines)) is not None}
    if len(set(codes.values())) < len(codes):
        return {}
    return {_CODES[code]: path for path, code in codes.items() if code in _CODES}


def _is_tuning(lines: list[str]) -> bool:
    """Its second line is 100 more than the number of surveys."""
    return len(lines) > 6 and bool(re.match(r"1(?!00)[0-9]{2}\b", lines[1])) and _has_heading(lines[2:])


def _entries(path: Path, texts: dict[Path, list[str]]) -> list[tuple[str, Path | None]]:
    """Each name that an index file lists, and its file. They were written on systems that ignore case."""
    files = {file.name.casefold(): file for file in texts}
    names = [PureWindowsPath(line.partition("#")[0].strip(" \t\"'")).name for line in texts[path][2:60] if line]
    return [(name, files.get(name.casefold()) or files.get(name.split(" ")[0].casefold())) for name in names]


def _listed(path: Path, texts: dict[Path, list[str]]) -> list[Path]:
    """Nothing, unless it is an index file."""
    is_index = len(texts[path]) > 5 and re.fullmatch(r"[12]\b.*", texts[path][1])
    files = [file for _, file in _entries(path, texts) if file] if is_index else []
    return files if len(files) > 3 else []


def _by_index(index: Path, texts: dict[Path, list[str]]) -> dict[str, list[Path]]:
    entries = _entries(index, texts)
    for name, file in entries[: len(_IN_ORDER)]:
        if file is None and re.search(r"\w", name):
            raise InputError(f'{index} lists "{name}", which is not in its folder.')
    listed = {file: texts[file] for _, file in entries if file}
    found = _by_code(listed)
    if len(found) <= 3:
        found = {quantity: file for quantity, (_, file) in zip(_IN_ORDER, entries, strict=False) if file}
        named = {path: quantity for quantity, paths in _by_name(list(listed)).items() for path in paths}
        for quantity, path in found.items():
            if named.get(path, quantity).replace("catch", "landings") != quantity:
                raise InputError(
                    f"{index} lists {path.name} in the place of {quantity}, but its name says {named[path]}."
                )
    tuning = [path for path, lines in listed.items() if path not in found.values() and _is_tuning(lines)]
    return {quantity: [path] for quantity, path in found.items()} | ({"index": tuning} if tuning else {})
