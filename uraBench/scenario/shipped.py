"""The scenarios that come with uraBench."""

import shutil
from pathlib import Path

from uraBench.errors import InputError
from uraBench.scenario.document import read_document
from uraBench.wording import suggestion


def shipped_scenarios() -> dict[str, Path]:
    """Name -> file, from an installed wheel or else from the checkout."""
    beside_package = Path(__file__).parents[2]
    folder = beside_package / "urabench_scenarios"
    if not folder.is_dir():
        folder = beside_package / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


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
