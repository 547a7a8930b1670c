import importlib
import pkgutil
import re

import urabench_blocks
from support import ROOT


def test_the_docs_list_the_public_names_and_each_has_an_example():
    page = (ROOT / "docs/blocks.md").read_text("utf-8")
    rows = re.findall(r"^\| `([a-z_.]+)` \| (`.*?) \|", page, re.MULTILINE)
    listed = {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}
    public = {}
    for found in pkgutil.walk_packages(urabench_blocks.__path__, "urabench_blocks."):
        module = importlib.import_module(found.name)
        for name in getattr(module, "__all__", ()):
            public.setdefault(found.name.partition(".")[2], set()).add(name)
            assert ">>>" in getattr(module, name).__doc__, f"{found.name}.{name}"
    assert listed == public
