"""What a person can do at the desk. Each calls what its command calls."""

from pipelines.desk.actions.action import Action as Action
from pipelines.desk.actions.action import Effect as Effect
from pipelines.desk.actions.action import Signature as Signature
from pipelines.desk.actions.bills import Approve, Cancel, Release, SendAgain
from pipelines.desk.actions.money import Adjust, Assign

ACTIONS: dict[str, type[Action]] = {
    "release": Release,
    "approve": Approve,
    "cancel": Cancel,
    "send": SendAgain,
    "assign": Assign,
    "adjust": Adjust,
}
