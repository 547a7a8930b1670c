import codecs
import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from support import ROOT, bpsk, run, toy_scenario, urabench
from uraBench import InputError, load_results
from uraBench.report.charts import Chart, Curve, Dot, error_charts, time_charts
from uraBench.report.drawing import draw_on
from uraBench.report.framing import with_notes, y_range
from uraBench.report.pgfplots import to_pgfplots
from uraBench.report.summary import alerts, summary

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
    assert set(NAMES) <= {html.unescape(text).strip("\u200b") for text in texts}
    assert "\n'=1+1," in (report / "results.csv").read_text("utf-8")
    assert list(load_results(report).required.scheme) == NAMES
    stems = ("error-K4", "time-K4")  # With one K, the table shows the required Eb/N0 better.
    assert {path.name for path in report.glob("figures/*")} == {
        f"{stem}.{suffix}" for stem in stems for suffix in ("png", "svg", "pdf", "dat")
    }


def test_figures_have_column_width_and_come_with_their_data(report):
    assert 'width="252pt"' in (report / "figures/error-K4.svg").read_text("utf-8")
    lines = (report / "figures/error-K4.dat").read_text("utf-8").splitlines()
    data = np.genfromtxt([line for line in lines if line[0] != "#"], names=True)
    rows = load_results(report).table.query("scheme == '=1+1'")
    erring = (rows.pupe > 0).to_numpy()
    assert np.isnan(data["y2"][~erring]).all() and not erring.all()
    assert np.allclose(data["y2"][erring], rows.pupe[erring])
    assert np.allclose((data["y2"] + data["y2_plus"])[erring], rows.pupe_high[erring])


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
    links = {url for url in re.findall(r'(?:src|href)="([^"]*)', page) if url[:5] != "data:"}
    assert len(links) == 4 and all((report / url).is_file() for url in links)


def test_a_report_is_redrawn_the_same_from_committed_files(report, tmp_path):
    copy = shutil.copytree(
        report, tmp_path / "copy", ignore=shutil.ignore_patterns("store.*", "report.*", "figures")
    )
    assert urabench("report", copy).exit_code == 0
    for name in ("report.html", "report.md", "figures/error-K4.pdf"):
        assert (copy / name).read_bytes() == (report / name).read_bytes()


MEASURE = """<body style="margin:0">
<iframe style="border:0;width:{width}px" srcdoc="{page}"></iframe>
<script>onload = () => {{
  const page = frames[0].document, root = page.documentElement;
  const image = page.images[0].getBoundingClientRect(), spot = page.querySelector(".spot");
  const hidden = spot.innerText;
  spot.focus();  // It shares its rule with :hover.
  document.body.textContent = [
    `images=${{[...page.images].filter(image => image.naturalWidth > 0).length}}`,
    `overflow=${{root.scrollWidth > root.clientWidth}}`,
    `scripted=${{page.title == "run"}}`,
    `filled=${{image.width == page.querySelector("main").clientWidth}}`,
    `before=${{hidden}} after=${{spot.innerText.split("\\n").slice(1).join(";")}}`].join(" ");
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
    row = load_results(report).table.iloc[0]
    tip = f"Eb/N0 (dB): 4;PUPE: {row.pupe:.4g} ({row.pupe_low:.4g} to {row.pupe_high:.4g})"
    assert f"images=2 overflow=false scripted=false filled=true before= after={tip}" in output


def test_summaries(folder):
    sweep = {"active_users": [3, 4], "ebn0_db": [4, 6, 8]}
    tie = run(toy_scenario(bpsk("A"), bpsk("B"), sweep=sweep, stop={"frames": 200}))
    assert summary(tie).endswith(
        "cannot be told apart from “B”. At K = 4, no scheme clearly leads."
    )
    out_of_range = run(
        toy_scenario(bpsk("A"), bpsk("B", gain_db=-2), sweep={"active_users": 4, "ebn0_db": 2})
    )
    assert summary(out_of_range).startswith("“A” has clearly the lowest PUPE.")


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


@pytest.mark.slow
def test_the_summary_names_the_best_of_every_plugin(folder):
    schemes = bpsk("A"), bpsk("A, weaker", gain_db=-0.5), {"name": "B", "plugin": "toys.py:weak"}
    sweep = {"active_users": 4, "ebn0_db": [4, 6, 8, 10]}
    text = summary(run(toy_scenario(*schemes, sweep=sweep, stop={"frames": 300})))
    assert re.search(r"“A” needs .* That is .* less than “B” and .* less than “A, weaker”", text)


def test_tables_open_in_a_spreadsheet(folder):
    sweep = {"active_users": 4, "ebn0_db": [5.8, 6.2]}
    results = run(toy_scenario(bpsk("Écho"), sweep=sweep, intervals="worst-case", seed=3))
    content = Path("out/required.csv").read_bytes()
    assert content.startswith(codecs.BOM_UTF8) and b"inf" not in content
    [row] = load_results("out").required.itertuples()
    assert (row.scheme, row.ebn0_db_low, row.ebn0_db_high) == ("Écho", -np.inf, np.inf)
    assert load_results("out").required.equals(results.required)


def test_an_open_limit_is_a_long_bar_for_pgfplots():
    curve = Curve("A", [Dot(1, 5.0, 4.9, 5.1), Dot(2, 6.0, 5.9, np.inf)], 0)
    lines = to_pgfplots(Chart("", "", "active_users", "", [curve])).splitlines()
    data = np.genfromtxt([line for line in lines if line[0] != "#"], names=True)
    assert data["y1_open"].tolist() == [0, 2] and 0.5 < data["y1_plus"][1] < np.inf


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX with pgfplots")
@pytest.mark.slow
def test_the_snippet_for_pgfplots_compiles(report, tmp_path):
    [snippet] = re.findall(r"```latex\n(.*?)```", (ROOT / "docs/paper.md").read_text("utf-8"), re.S)
    shutil.copytree(report / "figures", tmp_path / "figures")
    pictures = [snippet.replace("K25", "K4")]
    (tmp_path / "paper.tex").write_text(
        "\\documentclass{article}\\usepackage{pgfplots}\\pgfplotsset{compat=1.16}\\begin{document}"
        + "".join(pictures)
        + "\\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


def test_distant_references_do_not_squeeze_the_curves():
    curves = [
        Curve("ours", [Dot(100, -13.0, -13.1, -12.9), Dot(300, -11.0, -11.1, -10.9)], 0),
        Curve("near", [Dot(100, -12.3), Dot(300, -10.3)], 0, "published"),
        Curve("far", [Dot(100, -17.5), Dot(300, -17.6)], 0, "bound"),
    ]
    chart = Chart("", "", "active_users", "", curves)
    low, high = y_range(chart)
    assert -14 < low < -13.1 and -10.3 < high < -9.5
    assert [curve.label for curve in with_notes(chart).curves] == ["ours", "near"]
    assert with_notes(chart).notes == ". Outside the axes: “far”"


def test_printed_figures_have_typeset_symbols_and_no_title(report):
    [chart] = error_charts(load_results(report))
    axes = Figure().subplots()
    draw_on(axes, chart)
    assert (axes.get_xlabel(), axes.get_title()) == ("$E_b/N_0$ (dB)", "")
    assert "PUPE, at K = 4" in (report / "report.md").read_text("utf-8")


def test_the_time_figure_has_one_mark_for_each_scheme(report):
    results = load_results(report)
    [chart] = time_charts(results)
    marks = {curve.label: [dot.y for dot in curve.dots] for curve in chart.curves}
    assert marks == {row.scheme: [row.ebn0_db] for row in results.required.itertuples()}
