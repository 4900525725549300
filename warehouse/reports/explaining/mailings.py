"""What became of a document's mail, in words."""

from typing import Any

from warehouse.reports.explaining.outline import Item, Section

_EVENTS = {
    "started": "Tried to mail it to {email}",
    "sent": "The server took it",
    "deferred": "Put off",
    "refused": "Refused, and listed for the post",
    "unknown": "It may or may not have gone out",
    "skipped": "Not handed over",
    "post": "Listed for the post",
    "again": "{decided_by} asked to send it again",
    "done": "{decided_by} marked it as done",
}


def mail_section(events: list[dict[str, Any]]) -> Section:
    items = [
        Item(
            _EVENTS[row["event"]].format(**row),
            row["recorded_at"],
            notes=(row["reason"],) if row["reason"] else (),
            code=row["message_id"] if row["event"] == "started" else "",
        )
        for row in events
    ]
    return Section("Mail", items)
