"""The one step that decides what kind of table this is, and what each column is for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from optcontract.errors import InputError, brief
from optcontract.files.tables.grid import ANY_TABLE, Limit, NoTableError, Table, abridged
from optcontract.files.tables.headers import Header, HeaderSearch
from optcontract.files.tables.names import Names
from optcontract.files.tables.roles import Assignment, MissingColumnError, Role, assign

_MOST_COLUMNS_LISTED = 12


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    Attributes
    ----------
    needs
        A sentence on the columns that it must have, for a table that lacks some.
    roles
        Those of its columns.
    outcomes
        Names that head a column each.
    check
        Raises `NoTableError` for a table that is of another kind, whatever roles it could fill.
    limit
        How large it may be.
    sheet_flag
        How the user picks its sheet.
    """

    needs: str
    roles: tuple[Role, ...]
    outcomes: Names | None = None
    check: Callable[[Header], None] = lambda header: None
    limit: Limit = ANY_TABLE
    sheet_flag: str = "--sheet"


def match(table: Table, layouts: Sequence[Layout]) -> tuple[Layout, Header, Assignment]:
    """Return the first layout that a table has, or raise the fault of the nearest one."""
    needs = table.advice(" ".join(layout.needs for layout in layouts))
    if not len(table.rows):
        raise NoTableError(f"is empty. {needs}")
    faults = []
    for layout in layouts:
        header, score = HeaderSearch(table, layout.roles, layout.outcomes).find()
        outcomes = layout.outcomes.in_header(header.names) if layout.outcomes else {}
        names = [brief(name) for name in header.names if name]
        listed = (
            f"Its columns are {abridged(names, len(names), _MOST_COLUMNS_LISTED) or 'unnamed'}."
        )
        # Of equal scores, that of a layout which passes its check is the nearer.
        nearness = 2 * score
        try:
            layout.check(header)
            nearness += 1
            return layout, header, assign(layout.roles, header.columns, outcomes)
        except MissingColumnError as error:
            faults.append((nearness, NoTableError(f"{error}. {listed} {needs}")))
        except NoTableError as error:
            faults.append((nearness, error))
        except InputError as error:
            raise InputError(f"{error} {listed}") from None
    raise max(faults, key=lambda fault: fault[0])[1]
