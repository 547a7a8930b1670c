"""`uraBench.Results`: the tables of a run, which can also show themselves."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from uraBench.report import notebook
from uraBench.results.tables import Tables, read_tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results(Tables):
    """The content of a results folder.

    The attributes `table`, `required`, `pairs` and `gains` are pandas DataFrames. They hold
    results.csv, required.csv, pairs.csv and gains.csv. `folder` is the path of the folder.
    """

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        ax: "Axes | None" = None,
        *,
        schemes: Sequence[str] | None = None,
        **where: Any,
    ) -> "Axes":
        """Draw a curve for each scheme, in the report's style, on `ax` or on a new figure.

        Args:
            x: A swept key. By default the one that the report uses.
            y: A column of `table`, such as "pupe", "decode_seconds" or a record; or "required".
                By default "required" after a search, and otherwise "error".
            schemes: The curves to draw, in this order, as in `report.curves`.
            where: Values of other keys to keep, such as `active_users=25`.
        """
        return notebook.plot(self, x, y, ax, where, schemes)

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {len(self.table)} points, {self.manifest.status}>"

    def _repr_html_(self) -> str:
        return notebook.as_html(self)


def load_results(folder: str | PathLike[str]) -> Results:
    """Read a results folder. It needs neither the store nor any plugin."""
    return Results(**vars(read_tables(folder)))
