"""Mistakes that span the tables of a scenario."""

from collections import Counter
from collections.abc import Iterable, Iterator

from uraBench.condition import EBN0, LINK_SIZES, USERS
from uraBench.scenario import values
from uraBench.scenario.model import LinkTable, Search, Sweep


def conflicts(link: LinkTable | None, sweep: Sweep | None, search: Search | None) -> Iterator[str]:
    """A table that is itself invalid is passed as None."""
    if sweep and search:
        yield from _axis_conflicts(link, sweep, search)
    if sweep and sweep.activity == "fixed":
        for users in (users for users in sweep.active_users or () if users != int(users)):
            yield f"sweep.active_users: should be a whole number, not {users}"
    if link:
        yield from _size_conflicts(link, sweep, search)


def _axis_conflicts(link: LinkTable | None, sweep: Sweep, search: Search) -> Iterator[str]:
    if search.over == EBN0:
        if search.range:
            yield 'search.range: needs over = "active_users" or "antennas"; Eb/N0 has range_db'
        elif sweep.ebn0_db and search.range_db:
            yield "sweep.ebn0_db: search.range_db takes its place; give only one of them"
        elif not (sweep.ebn0_db or search.range_db):
            yield "sweep.ebn0_db: is missing; give it, or search.range_db to search instead"
    else:
        for key in ("range_db", "width_db"):
            if getattr(search, key):
                yield f"search.{key}: is for a search over Eb/N0, not over {search.over}"
        if not sweep.ebn0_db:
            yield f"sweep.ebn0_db: is missing; a search over {search.over} needs it"
        swept = sweep.active_users if search.over == USERS else link and link.swept.get("antennas")
        where = "sweep.active_users" if search.over == USERS else "link.antennas"
        if search.range and len(swept or ()) > 1:
            yield f"{where}: search.range takes its place; give only one of them"
        elif not (search.range or search.range_db) and link and len(swept or ()) < 2:
            yield f"search.range: is missing; give it, or sweep {where}"
    if not (sweep.active_users or search.over == USERS):
        yield "sweep.active_users: is missing"


def _size_conflicts(link: LinkTable, sweep: Sweep | None, search: Search | None) -> Iterator[str]:
    most = {key: max(values.as_list(getattr(link, key))) for key in LINK_SIZES}
    most[USERS] = max((sweep and sweep.active_users) or [1])
    if search and search.range and search.over in most:
        most[search.over] = search.range[1]
        limit = values.MAX_USERS if search.over == USERS else values.MAX_ANTENNAS
        if search.range[1] > limit:
            yield f"search.range: {search.over} should be at most {limit:,}"
            return
    for pair in (("channel_uses", "antennas"), ("channel_uses", USERS), ("payload_bits", USERS)):
        if (entries := most[pair[0]] * most[pair[1]]) > values.MAX_ARRAY_ENTRIES:
            limit = values.MAX_ARRAY_ENTRIES
            yield f"link: {' × '.join(pair)} is {entries:,.0f}; the limit is {limit:,}"


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, uses in Counter(names).items() if uses > 1]
