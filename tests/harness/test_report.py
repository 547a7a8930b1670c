import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt

from support import bpsk, run, toy_scenario, urabench
from uraBench import InputError, load_results
from uraBench.report.charts import required_charts
from uraBench.report.finding import alerts, finding

NAMES = ["<b>A</b> | $x_1$", "=1+1", "../up", "_a*b* [c](d) `e` \\", "NA"]
TITLE = "<script>document.title = 'run'</script> $\\frac$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    shutil.copy(Path(__file__).parents[1] / "toys.py", folder)
    (folder / "paper.csv").write_text(
        "scheme,active_users,ebn0_db,target,payload_bits\nTheirs,4,3,0.1,99\n"
    )
    schemes = [bpsk(name, gain_db=-index / 2) for index, name in enumerate(NAMES)]
    scenario = toy_scenario(
        *schemes,
        title=TITLE,
        sweep={"active_users": 4, "ebn0_db": [4, 6, 8, 10, 14]},
        stop={"frames": 200},
        published={"file": "paper.csv"},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run(scenario, report=True)
    return folder / "out"


def test_names_stay_text_in_pages(report):
    markdown = (
        MarkdownIt("commonmark").enable("table").render((report / "report.md").read_text("utf-8"))
    )
    for page in (markdown, (report / "report.html").read_text("utf-8")):
        cells = {html.unescape(cell) for cell in re.findall(r"<td[^>]*>([^<]*)</td>", page)}
        assert set(NAMES) <= cells
        assert "<script" not in page and "<b>" not in page


def test_names_stay_text_in_figures_tables_and_file_names(report):
    texts = re.findall(r">([^<]+)</text>", (report / "figures/error-K4.svg").read_text("utf-8"))
    assert {*NAMES, "no errors: upper bound"} <= {
        html.unescape(text).strip("\u200b") for text in texts
    }
    assert "\n'=1+1," in (report / "results.csv").read_text("utf-8")
    assert list(load_results(report).required.scheme) == NAMES
    stems = ("error-K4", "required", "time-K4")
    assert {path.name for path in report.glob("figures/*")} == {
        f"{stem}.{suffix}" for stem in stems for suffix in ("png", "svg", "pdf", "dat")
    }


def test_figures_have_column_width_and_come_with_their_data(report):
    assert 'width="252pt"' in (report / "figures/required.svg").read_text("utf-8")
    lines = (report / "figures/error-K4.dat").read_text("utf-8").splitlines()
    data = np.genfromtxt([line for line in lines if line[0] != "#"], names=True)
    rows = load_results(report).table.query("scheme == '=1+1'")
    assert np.allclose(data["y2"], rows.pupe) and np.allclose(
        data["y2"] + data["y2_plus"], rows.pupe_high
    )


def test_the_page_says_what_a_reader_needs(report):
    page = html.unescape((report / "report.html").read_text("utf-8"))
    assert page.index("needs Eb/N0 =") < page.index("<img")
    for text in (
        "coordinated, not unsourced",
        "−2.00 dB",
        "above its toy limit of 2 at K = 4",
        "Theirs (published; other link and target)",
    ):
        assert text in page
    assert "Theirs" not in (report / "gains.csv").read_text("utf-8")
    assert all(url.startswith("data:") for url in re.findall(r'(?:src|href)="([^"]*)', page))


def test_a_report_is_redrawn_the_same_from_committed_files(report, tmp_path):
    copy = shutil.copytree(
        report, tmp_path / "copy", ignore=shutil.ignore_patterns("store.*", "report.*", "figures")
    )
    assert urabench("report", copy).exit_code == 0
    for name in ("report.html", "report.md", "figures/required.pdf"):
        assert (copy / name).read_bytes() == (report / name).read_bytes()


MEASURE = """<body style="margin:0">
<iframe style="border:0;width:{width}px" srcdoc="{page}"></iframe>
<script>onload = () => {{
  const page = frames[0].document, root = page.documentElement;
  document.body.textContent = [
    `images=${{[...page.images].filter(image => image.naturalWidth > 0).length}}`,
    `overflow=${{root.scrollWidth > root.clientWidth}}`,
    `scripted=${{page.title == "run"}}`].join(" ");
}}</script>"""


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_works_in_a_browser(report, tmp_path, width):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        pytest.skip("needs Chromium or Chrome on PATH")
    probe = tmp_path / "probe.html"
    probe.write_text(
        MEASURE.format(width=width, page=html.escape((report / "report.html").read_text("utf-8"))),
        "utf-8",
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        probe.as_uri(),
    ]
    output = subprocess.run(command, capture_output=True, text=True, timeout=90).stdout
    assert "images=3 overflow=false scripted=false" in output


def test_findings(folder):
    sweep = {"active_users": [3, 4], "ebn0_db": [4, 6, 8]}
    tie = run(toy_scenario(bpsk("A"), bpsk("B"), sweep=sweep, stop={"frames": 200}))
    assert finding(tie).endswith(
        "cannot be told apart from “B”. At K = 4, no scheme clearly leads."
    )
    out_of_range = run(
        toy_scenario(bpsk("A"), bpsk("B", gain_db=-2), sweep={"active_users": 4, "ebn0_db": 2})
    )
    assert finding(out_of_range).startswith("“A” has clearly the lowest PUPE.")


def test_a_scheme_off_the_figure_stays_in_its_legend(folder):
    [chart] = required_charts(
        run(toy_scenario(bpsk("A"), bpsk("B", gain_db=-3), search={"target": 0.1}))
    )
    assert [curve.label for curve in chart.curves] == ["A", "B (above the range at K = 4)"]


def test_a_point_beyond_a_converse_is_flagged(folder):
    Path("wall.py").write_text(
        "from uraBench import Bound\n"
        "def build(link):\n"
        "    return Bound('converse', 'awgn', 'A wall.', lambda users, target: 5.0)\n"
    )
    results = run(toy_scenario(bound={"name": "wall", "plugin": "wall.py"}))
    assert results.table.note.str.startswith("likely a bug").tolist() == [True, False]
    assert "beyond the converse" in alerts(results)[0]


def test_a_bound_for_another_channel_is_refused(folder):
    link = {"payload_bits": 16, "channel_uses": 64}
    with pytest.raises(InputError, match="holds for the channel rayleigh"):
        run(toy_scenario(link=link, bound={"plugin": "rayleigh-converse"}))
