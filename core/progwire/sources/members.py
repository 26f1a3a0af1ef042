"""Collecting an ensemble that has a file for each member."""

from collections.abc import Mapping
from dataclasses import replace

from progwire.runtime.errors import brief_list
from progwire.sources.collected import Arrival, Collected


def join_members(by_member: Mapping[str, Collected], *, wait: bool) -> Collected:
    """The members' leads as one. The first member is the control, and must be there.

    With `wait`, a lead is not ready until every member's is. Without, it has those that are.
    """
    control, *_ = by_member.values()
    leads = {}
    for lead, first in control.leads.items():
        arrivals = {name: one.leads[lead] for name, one in by_member.items() if lead in one.leads}
        lacking = {name: one for name, one in arrivals.items() if not one.ready}
        size = sum(one.bytes for one in arrivals.values())
        if not first.ready:
            leads[lead] = replace(first, bytes=size)
            continue
        why = lacking and f"lacks member {brief_list(lacking)}: {next(iter(lacking.values())).why}"
        if why and wait:
            leads[lead] = Arrival("arriving", why, url=first.url, bytes=size)
        else:
            files = tuple(file for one in arrivals.values() for file in one.files)
            leads[lead] = replace(first, why=why or "", files=files, bytes=size)
    waits = [one.again_in for one in by_member.values() if one.again_in is not None]
    return Collected(leads, min(waits, default=None))
