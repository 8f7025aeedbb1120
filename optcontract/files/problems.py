"""Reading problem files."""

from optcontract import storage
from optcontract.problem import Problem


def load(path: storage.PathLike) -> Problem:
    """Read a problem from a JSON file."""
    data = storage.read_json(path)
    with storage.naming(path):
        return Problem.from_dict(data)
