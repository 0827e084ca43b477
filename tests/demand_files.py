"""Writing the small demand files that the reader's tests use."""

import io

import openpyxl


def workbook(epoch=None, **sheets):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def csv(header, rows, sep=","):
    return "".join(f"{line}\n" for line in [header, *(sep.join(map(str, row)) for row in rows)])
