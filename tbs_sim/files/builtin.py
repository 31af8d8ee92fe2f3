"""The scenarios and studies that ship with the package."""

from pathlib import Path

from tbs_sim.errors import InputError, unknown
from tbs_sim.files.text import PathLike, as_path

_PACKAGE = Path(__file__).parents[1]
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"  # a wheel, or a checkout


def builtin(kind: str) -> dict[str, Path]:
    if kind == "scenario":
        return {path.parent.name: path for path in sorted(DATA.glob("scenarios/*/scenario.toml"))}
    return {path.stem: path for path in sorted(DATA.glob("studies/*.toml"))}


def locate(kind: str, source: PathLike, folder: Path = Path()) -> Path:
    """The file of a scenario or study: a path from `folder`, a folder that holds one, or a built-in name."""
    path = beside(folder, source)
    file = path / f"{kind}.toml" if path.is_dir() else path
    if file.exists():
        return file
    if str(source) in builtin(kind):
        return builtin(kind)[str(source)]
    if path.is_dir():
        raise InputError(f"{path} holds no {kind}.toml; name the file itself.")
    raise InputError(f"there is no file {path}, and it is an {unknown(f'built-in {kind}', str(source), builtin(kind))}")


def beside(folder: Path, name: PathLike) -> Path:
    """A path that a document names, which may have been written on Windows."""
    path = folder / as_path(name)
    return folder / str(name).replace("\\", "/") if "\\" in str(name) and not path.exists() else path
