import pytest

import urabench_btdm
import urabench_ccs
import urabench_fasura
import urabench_tbm
from support import PAPER_LINK
from uraBench import Link, check_scheme


@pytest.mark.parametrize(
    ("package", "link", "options"),
    [
        (urabench_btdm, PAPER_LINK, {}),
        (urabench_btdm, PAPER_LINK, {"receiver": "soft", "solver": "gndl"}),
        (urabench_btdm, PAPER_LINK, {"groups": 2, "grouping": "balanced"}),
        (urabench_tbm, PAPER_LINK, {"groups": 2}),
        (urabench_tbm, PAPER_LINK, {"solver": "tensorly", "sc_iterations": 0}),
        (urabench_fasura, PAPER_LINK, {}),
        (urabench_ccs, Link(50, 6000, real=True), {}),
    ],
)
def test_shipped_schemes_keep_the_contract(package, link, options):
    verdicts = check_scheme(package.build, link, "awgn" if link.real else "rayleigh", **options)
    assert {verdict.status for verdict in verdicts} == {"passed"}
