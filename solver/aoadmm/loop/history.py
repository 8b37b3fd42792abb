"""The course of a start, thinned as it grows."""

from math import isfinite

from pydantic import BaseModel

from solver.results.metrics import HistoryPoint

_MOST_POINTS = 100


class History(BaseModel):
    """Iteration, objective and gap, at most 100 times."""

    kept: list[tuple[int, float, float]] = []
    latest: tuple[int, float, float] | None = None
    spacing: int = 1

    def add(self, iteration: int, objective: float, gap: float) -> None:
        if not isfinite(objective + gap):
            return
        self.latest = iteration, max(objective, 0.0), gap
        if not self.kept or iteration >= self.kept[-1][0] + self.spacing:
            self.kept.append(self.latest)
        if len(self.kept) >= _MOST_POINTS:
            self.kept, self.spacing = self.kept[::2], 2 * self.spacing

    def points(self) -> list[HistoryPoint]:
        points = dict.fromkeys([*self.kept, self.latest] if self.latest else [])
        return [HistoryPoint(iteration=at, objective=objective, gap=gap) for at, objective, gap in points]
