"""The one error that users are meant to see."""


class SettleError(Exception):
    """Something the user can put right: where it is, what is wrong and what to do."""

    def __init__(self, problem: str, remedy: str = "", *, place: str = "") -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy
        self.place = place

    def __str__(self) -> str:
        where = f"{self.place}: " if self.place else ""
        return f"{where}{self.problem} {self.remedy}".strip()
