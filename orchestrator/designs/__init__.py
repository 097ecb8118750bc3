"""Designs: which cases a study solves."""

from orchestrator.designs.base import DesignSettings
from orchestrator.designs.grid import Grid
from orchestrator.designs.load_history import LoadHistories
from orchestrator.designs.table import CaseTable

DESIGNS: dict[str, type[DesignSettings]] = {
    "grid": Grid,
    "load-history": LoadHistories,
    "table": CaseTable,
}
