"""What an import could not read, repaired or cannot vouch for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Doubt:
    figure: str
    problem: str
    # A bill could be wrong because of it, so the card is kept as a draft.
    blocks: bool


class Doubts(list[Doubt]):
    def note(self, figure: str, problem: str) -> None:
        self.append(Doubt(figure, problem, blocks=False))

    def block(self, figure: str, problem: str) -> None:
        self.append(Doubt(figure, problem, blocks=True))
