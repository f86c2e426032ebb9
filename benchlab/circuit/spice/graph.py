"""Which nets are joined to which."""

from collections.abc import Iterable


def joined(links: Iterable[Iterable[str]]) -> list[set[str]]:
    """The groups into which nets fall, if each link joins all the nets that it names."""
    group_of: dict[str, set[str]] = {}
    for link in links:
        groups = [group_of.setdefault(net, {net}) for net in link]
        largest = max(groups, key=len, default=set())
        for group in groups:
            if group is not largest:
                largest |= group
                group_of.update(dict.fromkeys(group, largest))
    return list({id(group): group for group in group_of.values()}.values())


def reach(start: Iterable[str], links: Iterable[Iterable[str]]) -> set[str]:
    """The nets that `links` join to any of `start`."""
    nets = set(start)
    return nets.union(*(group for group in joined(links) if group & nets))
