"""`urabench new`: a plugin to start from, as a Python package or in MATLAB's language."""

import re
from importlib.util import find_spec
from pathlib import Path

from uraBench.errors import InputError
from uraBench.registry import discover
from uraBench.store.folder import write_file, writing

_SCHEMES = {"python": "src/@package@/scheme.py", "matlab": "src/@function@.m"}
# Template -> where it goes. Templates spell what is filled in as @name@, @package@ and so on.
_SHARED = {
    "workflow.yml": ".github/workflows/urabench.yml",
    "scenario.toml": "scenarios/@name@.toml",
}
_FILES = {
    "python": {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "gitignore": ".gitignore",
        "init.py": "src/@package@/__init__.py",
        "scheme.py": _SCHEMES["python"],
        "test.py": "tests/test_scheme.py",
    },
    "matlab": {
        "matlab/README.md": "README.md",
        "matlab/gitignore": ".gitignore",
        "matlab/scheme.m": _SCHEMES["matlab"],
    },
}
_WORDS = {
    "python": {"plugin": "@name@", "install": 'pip install ".[test]"', "test": "pytest"},
    "matlab": {
        "plugin": "../src/@function@.m",
        "install": "sudo apt-get update && sudo apt-get install -y --no-install-recommends octave",
        "test": "urabench check scenarios/@name@.toml",
    },
}


def create_package(name: str, parent: Path, language: str = "python") -> Path:
    """Make the folder `parent / name`. Nothing is ever overwritten."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(
            f'"{name}" cannot name a package; start with a letter, and use up to 60 ASCII letters, '
            'digits and single hyphens, as in "my-scheme"'
        )
    folder = parent / name
    if folder.is_file() or any(folder.glob("*")):
        raise InputError(f"{folder} exists already; move it, or choose another name")
    if language == "python":
        package = _filled("@package@", name, language)
        if ("scheme", name.casefold()) in discover().plugins or find_spec(package):
            raise InputError(f'an installed plugin already uses the name "{name}"; choose another')

    for template, destination in (_FILES[language] | _SHARED).items():
        path = folder / _filled(destination, name, language)
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, _filled(_template(template), name, language))
    return folder


def scheme_file(name: str, language: str) -> str:
    """The file to edit, from the new folder."""
    return _filled(_SCHEMES[language], name, language)


def _template(name: str) -> str:
    return (Path(__file__).parent / "template" / f"{name}.in").read_text(encoding="utf-8")


def _filled(text: str, name: str, language: str) -> str:
    identifier = name.lower().replace("-", "_")
    words = _WORDS[language] | {
        "workflow": _template("workflow.md"),
        "name": name,
        "package": f"urabench_{identifier}",
        # So that it hides none of MATLAB's functions, within that language's 63 characters.
        "function": identifier.removesuffix("_scheme")[:56] + "_scheme",
    }
    for key, word in words.items():
        text = text.replace(f"@{key}@", word)
    return text
