"""A random field for a solver that knows the pile as a line, and takes many cases at once."""

import numpy as np

from orchestrator.fields import ModelField
from solvers import Cause, Failure
from surrogates.base import AnalysisError, Columns, Floats


class AxialField(ModelField):
    def on_axis(self, depths: Floats, columns: Columns) -> Floats:
        try:
            return self.field(np.outer(depths, [0, 0, 1]), columns)
        except AnalysisError as error:
            raise Failure(Cause.BAD_INPUT, f"fields.{self.field.name}.{error}") from None
