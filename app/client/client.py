"""The client as it was first released, which answers with jobs and with the solver's tensors."""

from cmtf.errors import warn
from cmtf.files import PathLike
from cmtf.remote.service import Service
from cmtf.remote.work import Job
from cmtf.specs import Document
from solver.common import Slices
from solver.data import Ragged, Tensor, as_tensor


class Client(Service):
    """`cmtf.Client`, with the same `url`, `api_key`, `patience`, `on_sending` and `on_stored`.

    Only `fit` and `values` differ.
    """

    def fit(self, spec: Document, data: Document | None = None, *, folder: PathLike = ".") -> Job:
        """`submit` a `spec` with its `data` and `folder`, wait, and pass warnings on as `ServiceWarning`s."""
        job = self.submit(spec, data, folder=folder).wait()
        for warning in job.result()["warnings"]:
            warn(warning)
        return job

    def values(self, tensor: Document | str) -> Tensor:
        """The data of a stored `tensor` (or its id), as a `solver.Dense`, `Ragged` or `Sparse`."""
        data = self._values(tensor)
        if not isinstance(data.values, list):
            return as_tensor(data)
        # Ragged slices stay so where an edit has left them all of one size.
        slices, columns = data.values, data.labels[1]
        mode = int(len({own.shape[1] for own in slices}) > 1 or isinstance(columns and columns[0], list))
        packed = Slices.of(matrix.T if mode else matrix for matrix in slices)
        return Ragged(packed, mode, data.labels, mode_names=data.mode_names, metadata=data.metadata)
