"""What a refusal offers leads to the right result."""

import numpy as np
import openpyxl
import pytest

from app.readers import ReadError
from tests.support.files import densified, read_files, saved

NAN = np.nan
COUNTED = "dose,x\n" + "".join(f"{10 * row},{row * row % 7}.5\n" for row in range(6))
DOSES = np.loadtxt(COUNTED.splitlines()[1:], delimiter=",")
DATES = "who,when,level\na,01/03/2024,3\na,02/01/2024,1\na,01/02/2024,2\n"


def workbook():
    book = openpyxl.Workbook()
    for sheet, rows in (book.active, [["x", "y"], [1, 2]]), (book.create_sheet(), [["z"], [3], [5]]):
        for row in rows:
            sheet.append(row)
    return saved(book.save)


CASES = {
    "decimal": (['x,y\n"1,234",5\n'], {}, [[[1234, 5]], [[1.234, 5]]]),
    "header": (["400,417\n1,2\n3,5\n"], {}, [[[1, 2], [3, 5]], [[400, 417], [1, 2], [3, 5]]]),
    "two headers": (["id,a,b\nname,first,second\nr,1,2\ns,3,5\n"], {}, [[[1, 2], [3, 5]]]),
    "a title": (["x,y\n1,5,2,5\n3,5,4,5\n"], {}, [[[1, 5, 2, 5], [3, 5, 4, 5]]]),
    "row labels": ([COUNTED], {}, [DOSES[:, 1:], DOSES]),
    "blank rows": (["x,y\n1,\n,\n3,4\n"], {}, [[[1, NAN], [NAN, NAN], [3, 4]], [[1, NAN], [3, 4]]]),
    "stray text": (
        ["id,x,y\na,1,n.d.\nb,-9,4\nc,5,6\n"],
        {"missing": ["-9"]},
        [[[1, NAN], [NAN, 4], [5, 6]], [[1], [NAN], [5]]],
    ),
    "an empty key": (["lot,x\na,1\n,2\nb,3\n"], {"slice_by": "lot"}, [[[[1, 3]]]]),
    "dates": ([DATES], {"index": ["who", "when"]}, [[[1, 2, 3]], [[2, 3, 1]]]),
    "duplicates": (
        ["who,when,side,x\na,1,L,5\na,1,R,6\n"],
        {"index": ["who", "when"], "value": "x"},
        [[[[5, 6]]]],
    ),
    "variables": ([saved(np.savez, a=np.eye(2), b=np.ones((2, 3)))], {}, [np.eye(2), np.ones((2, 3))]),
    "other headers": (["a,b\n1.5,2\n", "c,d\n3.5,4\n"], {}, [[[[1.5, 3.5], [2, 4]]]]),
}


def choices(folder, files, options):
    with pytest.raises(ReadError) as refusal:
        read_files(folder, files, **options)
    return refusal.value.choices


@pytest.mark.parametrize("name", CASES)
def test_each_choice_gives_what_it_says(tmp_path, name):
    contents, options, expected = CASES[name]
    files = {f"file{number}": content for number, content in enumerate(contents)}
    for choice, values in zip(choices(tmp_path, files, options), expected, strict=True):
        np.testing.assert_array_equal(densified(read_files(tmp_path, files, **choice.options).tensor), values)


def test_the_choices_for_a_workbook_are_its_sheets(tmp_path):
    files = {"book.xlsx": workbook()}
    found = [read_files(tmp_path, files, **choice.options).tensor for choice in choices(tmp_path, files, {})]
    assert [tensor.values.tolist() for tensor in found] == [[[1, 2]], [[3], [5]]]
