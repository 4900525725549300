"""A synthetic bank's status reports (pain.002)."""


def _status(tag, status):
    """`status` is a code, perhaps followed by the code of a reason."""
    code, _, reason = status.partition(" ")
    why = f"<StsRsnInf><Rsn><Cd>{reason}</Cd></Rsn></StsRsnInf>"
    return f"<{tag}>{code}</{tag}>" * bool(code) + why * bool(reason)


def status_report(file, status="", groups=(), day="2025-01-03", name="S1", version="10"):
    """Each of the `groups` is its id, its status, and the status of its orders by their id."""
    body = "".join(
        f"<OrgnlPmtInfAndSts><OrgnlPmtInfId>{group}</OrgnlPmtInfId>{_status('PmtInfSts', said)}"
        + "".join(
            f"<TxInfAndSts><OrgnlEndToEndId>{order}</OrgnlEndToEndId>{_status('TxSts', its)}"
            "</TxInfAndSts>"
            for order, its in orders.items()
        )
        + "</OrgnlPmtInfAndSts>"
        for group, said, orders in groups
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.002.001.{version}"><CstmrPmtStsRpt>'
        f"<GrpHdr><MsgId>{name}</MsgId><CreDtTm>{day}T08:00:00</CreDtTm></GrpHdr>"
        f"<OrgnlGrpInfAndSts><OrgnlMsgId>{file}</OrgnlMsgId>"
        f"<OrgnlMsgNmId>pain.008.001.08</OrgnlMsgNmId>{_status('GrpSts', status)}"
        f"</OrgnlGrpInfAndSts>{body}</CstmrPmtStsRpt></Document>"
    ).encode()


def refusal(order, reason, **more):
    """Of one row of the orders."""
    group = (order["batch_id"], "PART", {order["order_id"]: f"RJCT {reason}"})
    return status_report(order["message_id"], "PART", [group], **more)
