"""Photos that were too few for a rule wait, and are new to that rule until it has judged them."""

from collections.abc import Sequence

from photograde.audit.history import AuditRecord
from photograde.audit.rules import CountNew, Rule
from photograde.engine.relations import Audited
from photograde.store.catalog import literal


class Backlog:
    """Keeps `is_new` and `waiting` up to date. `last` is the audit that it follows."""

    def __init__(self, audited: Audited, rules: Sequence[Rule], last: AuditRecord | None) -> None:
        self._audited = audited
        self._names = {rule.name for rule in rules}
        self._before = last.rules if last else []

    def take(self, rule: Rule) -> int:
        """Makes `is_new` mean new to this rule. Gives how many photos were carried over."""
        names = self._former_names(rule) if _carries(rule) else []
        was_waiting = " OR ".join(f"list_contains(carried, {literal(name)})" for name in names)
        is_new = f"(arrived OR coalesce({was_waiting or 'false'}, false))"
        self._update(f"is_new = {is_new}", f"is_new <> {is_new}")
        return self._audited.count("is_new AND NOT arrived")

    def keep(self, rule: Rule, where: str) -> int:
        """Leaves these photos for the rule's next audit, and gives their number."""
        if not _carries(rule):
            return 0
        return self._update(f"waiting = list_append(waiting, {literal(rule.name)})", where)

    def _former_names(self, rule: Rule) -> list[str]:
        """An edit can rename a rule. It then takes over from those of its measure that are gone."""
        if any(old.name == rule.name for old in self._before):
            return [rule.name]
        gone = (old for old in self._before if old.name not in self._names)
        return [old.name for old in gone if old.measure == rule.measure]

    def _update(self, change: str, where: str) -> int:
        [(count,)] = self._audited.rows(f"UPDATE {self._audited} SET {change} WHERE {where}")
        return int(count)


def _carries(rule: Rule) -> bool:
    return rule.scope == "new" and not isinstance(rule, CountNew)
