"""Finding MATLAB or Octave, and the command that starts the bridge in it."""

import os
import shutil
import sys
from pathlib import Path

from uraBench.errors import InputError

VARIABLE = "URABENCH_MATLAB"
# Folders in these are added for each build, so that their code is seen like any other.
PATH_VARIABLES = ("MATLABPATH", "OCTAVE_PATH")

_START = "addpath(getenv('URABENCH_BRIDGE')); urabench_serve"


def find_program() -> Path:
    if chosen := os.environ.get(VARIABLE):
        if found := shutil.which(Path(chosen).expanduser()):
            return Path(found).absolute()
        raise InputError(
            f'{VARIABLE} is "{chosen}", which is not a program; set it to "matlab", "octave", or '
            "the path of either"
        )
    for name in ("matlab", "octave-cli", "octave"):
        if found := shutil.which(name):
            return Path(found).absolute()
    raise InputError(
        "a .m plugin needs MATLAB or GNU Octave, and neither is on PATH. Install Octave (`apt "
        "install octave`, `brew install octave`, or from octave.org), or set "
        f"{VARIABLE} to the path of either program"
    )


def command_for(program: Path) -> list[str]:
    if "octave" in program.name.casefold():
        flags = ["--no-window-system", "--norc", "--no-history", "--quiet", "--eval"]
    else:
        flags = [
            "-wait" if sys.platform == "win32" else "-nodisplay",
            "-singleCompThread",
            "-batch",
        ]
    return [str(program), *flags, _START]
