"""Draws the block diagrams of the docs: `python docs/diagrams/draw.py`."""

from html import escape
from pathlib import Path

# A diagram has columns, and a column has a title and blocks. A block is a name and a detail. The
# output of the block with ">" returns to the block with "<".
DIAGRAMS = {
    "frame": {
        "One frame": [
            "Messages|uraBench draws K × B bits",
            "Encoder|yours: K × n signals",
            "Channel|gains and noise: n × N samples",
            "Decoder|yours: a list of messages",
            "Score|misses and false alarms",
        ]
    },
    "architecture": {
        "Simulating": [
            "Scenario|validated as a plan",
            "<Jobs|ask for frames",
            "Cache lookup|finds stored frames",
            "Workers|simulate the others",
            ">Store|one row for each frame",
        ],
        "Reporting": [
            "Store",
            "Estimates|intervals",
            "Results|CSV tables",
            "Report|figures, pages",
        ],
    },
    "tensor": {
        "Transmitter": [
            "Encode|BCH, or CRC and polar",
            "Split the bits|one part for each factor",
            "Map to symbols|vectors or matrices",
            "Tensor product|n samples",
        ],
        "Receiver": [
            "<Decompose|one term for each user",
            "Detect the symbols",
            "Decode",
            "Verify|against the samples",
            ">Cancel|the verified users",
        ],
    },
    "fasura": {
        "Transmitter": [
            "Split the message|index and data",
            "Encode the data|CRC and polar code",
            "QPSK and spreading|chosen by the index",
            "Prepend the pilot|chosen by the index",
        ],
        "Receiver": [
            "<Detect indices",
            "Estimate|channels and symbols",
            "List-decode",
            ">Cancel|the decoded users",
        ],
    },
    "pilot-polar": {
        "Transmitter": [
            "Split the message|index and data",
            "Encode the data|CRC, polar code, QPSK",
            "Place the symbols|chosen by the index",
            "Add the pilot|chosen by the index",
        ],
        "Iterative receiver": [
            "<Detect indices|from the pilots",
            "Refine|channels and symbols",
            "List-decode",
            ">Verify|and fix the symbols",
        ],
    },
    "gaussian": {
        "Transmitter": [
            "Split the message|index and data",
            "Encode the data|CRC, polar code, BPSK",
            "Apply the signature|positions, or a sequence",
            "Scale|to the index's power level",
        ],
        "Receiver": [
            "<Separate|LLRs for likely indices",
            "List-decode",
            "Verify|by each word's odds",
            ">Cancel|with soft symbols",
        ],
    },
    "ccs-amp": {
        "Transmitter": [
            "Split the message|into data sections",
            "Add parity sections",
            "Choose a column|for each section",
            "Add up the columns",
        ],
        "Receiver": [
            "<AMP|with belief propagation",
            "Join the sections|by a beam search",
            ">Cancel|the sure messages",
        ],
    },
    "ccs-covariance": {
        "Transmitter": [
            "Split the message|one part for each slot",
            "Add parity bits",
            "Choose a column|in each slot",
        ],
        "Receiver": [
            "<Sample covariance|of the next slot",
            "Fit the columns' powers",
            ">Extend the paths|that fit the parities",
        ],
    },
    "aloha": {
        "Transmitter": [
            "Encode|CRC and polar code",
            "Choose slots|from the message",
            "Send a copy|in each chosen slot",
        ],
        "Receiver": ["<Take a slot", "Decode|up to T users", ">Cancel|all their copies"],
    },
}
WIDTH, HEIGHT, GAP, MARGIN = 184, 44, 20, 30
STYLE = """<style>
text { font: 13px sans-serif; text-anchor: middle; fill: #111 }
.detail { font-size: 11px; fill: #444 }
rect { fill: #eaf2fb; stroke: #2b5d8c }
path { fill: none; stroke: #333; marker-end: url(#tip) }
</style>
<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" orient="auto">
<polygon points="0,0 8,4 0,8" fill="#333"/></marker>"""


def column(left: int, title: str, blocks: list[str]) -> list[str]:
    centre, loop = left + WIDTH // 2, {}
    shapes = [f'<text x="{centre}" y="22" font-weight="bold">{escape(title)}</text>']
    for row, block in enumerate(blocks):
        top = 34 + row * (HEIGHT + GAP)
        name, _, detail = map(escape, block.lstrip("<>").partition("|"))
        loop[block[0]] = top + HEIGHT // 2
        shapes.append(f'<rect x="{left}" y="{top}" width="{WIDTH}" height="{HEIGHT}" rx="4"/>')
        shapes.append(f'<text x="{centre}" y="{top + (19 if detail else 27)}">{name}</text>')
        shapes += [f'<text class="detail" x="{centre}" y="{top + 35}">{detail}</text>'] * bool(
            detail
        )
        shapes += [f'<path d="M{centre} {top - GAP}v{GAP}"/>'] * bool(row)
    if ">" in loop:
        shapes.append(f'<path d="M{left + WIDTH} {loop[">"]}h20V{loop["<"]}h-20"/>')
    return shapes


def diagram(columns: dict[str, list[str]]) -> str:
    width = 10 + len(columns) * (WIDTH + MARGIN)
    height = 24 + max(map(len, columns.values())) * (HEIGHT + GAP)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" style="background: white">',
        STYLE,
    ]
    for number, (title, blocks) in enumerate(columns.items()):
        lines += column(10 + number * (WIDTH + MARGIN), title, blocks)
    return "\n".join([*lines, "</svg>", ""])


if __name__ == "__main__":
    for name, columns in DIAGRAMS.items():
        Path(__file__).with_name(f"{name}.svg").write_text(diagram(columns), "utf-8")
