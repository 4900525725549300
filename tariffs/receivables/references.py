"""Structured references as people type them."""

import re

from stdnum.be import ogm_vcs

DIGITS = "([0-9]{3})[ /.-]*([0-9]{4})[ /.-]*([0-9]{5})"
_REFERENCE = re.compile(rf"(?<![0-9A-Za-z]){DIGITS}(?![0-9])")
_ACCOUNT = re.compile(r"\bBE[0-9]{2}( ?[0-9]{4}){3}\b")


def references_in(text: str) -> list[str]:
    """Those with valid check digits, each once."""
    # A Belgian account number has the same check digits as a reference.
    found = dict.fromkeys(_REFERENCE.findall(_ACCOUNT.sub("", text)))
    return [f"+++{'/'.join(groups)}+++" for groups in found if ogm_vcs.is_valid("".join(groups))]
