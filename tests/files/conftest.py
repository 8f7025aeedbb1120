import warnings

import openpyxl
import pytest

import optcontract as oc


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write sheets of rows. `edit` may then change the first sheet."""

    def write(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        if edit:
            edit(book.worksheets[0])
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def heard():
    """Return what a call returns, and all its warnings as one text."""

    def call(function, *arguments, **keywords):
        with warnings.catch_warnings(record=True, action="always") as caught:
            value = function(*arguments, **keywords)
        assert all(warning.category is oc.ContractWarning for warning in caught)
        return value, " ".join(str(warning.message) for warning in caught)

    return call
