"""The scenarios that come with uraBench, and their results."""

import shutil
from pathlib import Path

from uraBench.errors import InputError
from uraBench.scenario.document import read_document
from uraBench.wording import suggestion


def shipped_folder(name: str) -> Path:
    """That of "scenarios" or "reports", from an installed wheel or else from the checkout."""
    installed = Path(__file__).parents[2] / f"urabench_{name}"
    return installed if installed.is_dir() else installed.with_name(name)


def shipped_scenarios() -> dict[str, Path]:
    """Name -> file."""
    return {path.stem: path for path in sorted(shipped_folder("scenarios").glob("*.toml"))}


def shipped_reports() -> dict[str, Path]:
    """Name -> folder. A wheel has only the leaderboards."""
    folders = {name: shipped_folder("reports") / name for name in shipped_scenarios()}
    return {name: folder for name, folder in folders.items() if folder.is_dir()}


def copy_scenario(name: str, destination: Path) -> list[Path]:
    """Copy a scenario and the files that it names. Nothing is overwritten."""
    scenarios = shipped_scenarios()
    source = scenarios.get(name.casefold().removesuffix(".toml"))
    if source is None:
        raise InputError(f'no shipped scenario "{name}"; {suggestion(name, scenarios)}')
    names = [source.name, *(table["file"] for table in read_document(source).get("published", []))]
    copies = {destination / name: source.parent / name for name in names}
    for copy, original in copies.items():
        if copy.exists() and (copy.is_dir() or copy.read_bytes() != original.read_bytes()):
            raise InputError(f"{copy} exists already; move it, or choose another folder with --to")
    for copy, original in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, copy)
    return list(copies)
