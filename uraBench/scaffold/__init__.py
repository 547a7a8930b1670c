"""`urabench new`: an installable plugin package to start from."""

import re
from importlib.util import find_spec
from pathlib import Path

from uraBench.errors import InputError
from uraBench.loading.registry import discover
from uraBench.storage.folder import write_file, writing

# Template -> where it goes. Templates spell the names as @name@ and @package@.
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "gitignore": ".gitignore",
    "workflow.yml": ".github/workflows/urabench.yml",
    "scenario.toml": "scenarios/@name@.toml",
    "init.py": "src/@package@/__init__.py",
    "scheme.py": "src/@package@/scheme.py",
    "test.py": "tests/test_scheme.py",
}


def create_package(name: str, parent: Path) -> Path:
    """Make the folder `parent / name`. Nothing is ever overwritten."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(
            f'"{name}" cannot name a package; start with a letter, and use up to 60 ASCII letters, '
            'digits and single hyphens, as in "my-scheme"'
        )
    package = "urabench_" + name.lower().replace("-", "_")
    folder = parent / name
    if folder.is_file() or any(folder.glob("*")):
        raise InputError(f"{folder} exists already; move it, or choose another name")
    if ("scheme", name.casefold()) in discover().offers or find_spec(package):
        raise InputError(f'an installed plugin already uses the name "{name}"; choose another')

    def filled(text: str) -> str:
        return text.replace("@name@", name).replace("@package@", package)

    for template, destination in _FILES.items():
        path = folder / filled(destination)
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        source = Path(__file__).parent / "template" / f"{template}.in"
        write_file(path, filled(source.read_text(encoding="utf-8")))
    return folder
