"""Functions that hide the engine's own, to see which files a scheme uses and to keep it going."""

from pathlib import Path

_TEMPLATE = "function varargout = {name}(varargin)\n  {body}\nend\n"
_CALL = "[varargout{{1:nargout}}] = builtin('{name}', given{{:}});"
_LOCATE = "given = urabench_locate('{name}', varargin);\n  "

_PASS_ON = _LOCATE + _CALL
# These two work on their caller's variables.
_IN_CALLER = (
    _LOCATE + "[varargout{{1:nargout}}] = evalin('caller', urabench_statement('{name}', given));"
)
# MATLAB's own addpath and rmpath are no built-ins, and so out of reach once they are hidden.
_ADD_PATH = _LOCATE + "[varargout{{1:nargout}}] = urabench_addpath(given{{:}});"
_REMOVE_PATH = _LOCATE + "urabench_rmpath(given{{:}});"
_NO_USER = "error('urabench:unattended', '{name} waits for a person, and there is none in a run');"
_NO_KEY = "if nargin > 0, [varargout{{1:nargout}}] = builtin('pause', varargin{{:}}); end"
_NO_EXIT = "error('urabench:exit', '{name} would end the engine; return, or call error');"
_NOTHING = "% It would stop at a prompt, or lose the bridge."

_BODIES = {
    **dict.fromkeys(("fopen", "cd"), _PASS_ON),
    **dict.fromkeys(("load", "save"), _IN_CALLER),
    "addpath": _ADD_PATH,
    "rmpath": _REMOVE_PATH,
    **dict.fromkeys(("input", "keyboard"), _NO_USER),
    "pause": _NO_KEY,
    **dict.fromkeys(("exit", "quit"), _NO_EXIT),
    **dict.fromkeys(("dbstop", "restoredefaultpath"), _NOTHING),
}
# MATLAB lacks these, or has them call the ones above.
_OCTAVE_BODIES = dict.fromkeys(("dlmread", "chdir"), _PASS_ON) | {
    "source": _IN_CALLER,
    "kbhit": _NO_USER,
}


def write_overrides(folder: Path) -> None:
    for name, bodies in (("overrides", _BODIES), ("octave", _OCTAVE_BODIES)):
        (folder / name).mkdir()
        for function, body in bodies.items():
            code = _TEMPLATE.format(name=function, body=body.format(name=function))
            (folder / name / f"{function}.m").write_text(code, "ascii")
