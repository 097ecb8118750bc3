"""Cases listed in a table, one per row."""

from pydantic import Field

from orchestrator.designs.base import Design, DesignSettings, Givens, check_size
from orchestrator.tables import TableError, read_table
from solvers import Cases, InputError
from solvers.settings import Integer


class CaseTable(DesignSettings):
    file: str = Field(pattern=r"^[^\x00]+$")
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: Integer | None = None
    text_columns: list[str] = Field(default_factory=list)

    def build(self, givens: Givens) -> Design:
        path = givens.folder / self.file
        try:
            table = read_table(path, **self.model_dump(exclude={"kind", "file"}))
        except TableError as error:
            raise InputError("design.file", str(error)) from None
        rows = len(next(iter(table.columns.values())))
        check_size(rows, len(table.columns))
        return Design(Cases(table.columns, rows), table.units)
