import importlib
import pkgutil
import re

import urabench_blocks
from support import ROOT


def test_the_docs_list_the_public_names_which_have_docstrings_and_examples():
    page = (ROOT / "docs/blocks.md").read_text("utf-8")
    rows = re.findall(r"^\| `([a-z_.]+)` \| (`.*?) \|", page, re.MULTILINE)
    listed = {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}
    public = {}
    for found in pkgutil.walk_packages(urabench_blocks.__path__, "urabench_blocks."):
        module = importlib.import_module(found.name)
        if names := getattr(module, "__all__", ()):
            public[found.name.partition(".")[2]] = set(names)
            docstrings = [getattr(module, name).__doc__ for name in names]
            assert all(docstrings) and ">>>" in "".join(docstrings), found.name
    assert listed == public
