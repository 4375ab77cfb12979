import datetime

import pytest

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.numbers import read_numbers


def read(cells, delimiter=","):
    return read_numbers(Location.parse("t.csv"), list(enumerate(cells, 2)), "score", delimiter)


@pytest.mark.parametrize(
    ("cells", "delimiter", "numbers"),
    [
        (["1.234", " 2 ", "+.5", "\u22123", "1e-2", "'4"], ",", [1.234, 2, 0.5, -3, 0.01, 4]),
        (["1,234", "3,5"], "\t", [1.234, 3.5]),
        (["1,234", "2,500"], ";", [1.234, 2.5]),
        (["1,234", "1,234.5"], ",", [1234, 1234.5]),
        (["1.234", "1.234,5", "2\xa0000,5"], ";", [1234, 1234.5, 2000.5]),
        (["85%", "7,5 %"], ";", [85, 7.5]),
        ([3, 1.234, "2,5"], None, [3, 1.234, 2.5]),
    ],
)
def test_the_column_settles_the_marks(cells, delimiter, numbers):
    assert read(cells, delimiter) == numbers


@pytest.mark.slow
@pytest.mark.parametrize("cells", [["7", "1,234"], ["3.5", "1,234"], ["3,5", "1.234"]])
def test_what_the_column_cannot_settle_is_refused(cells):
    with pytest.raises(PhotogradeError, match=r"row 3.*ambiguous.*1\.234 or 1234"):
        read(cells)


@pytest.mark.parametrize(
    "cell", ["", None, "n/a", "nan", "1e999", "1_0", "4 5", "5%", True, datetime.date(2020, 5, 3)]
)
def test_other_cells_are_no_numbers(cell):
    with pytest.raises(PhotogradeError, match=r"row 3.*no number"):
        read(["1", cell])
