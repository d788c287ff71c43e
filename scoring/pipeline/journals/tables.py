"""Record a batch's events in their velocity tables, and read them."""

from collections.abc import Sequence

from scoring.features import known_fraud, windows
from scoring.features.table_inputs import TableInputs
from scoring.features.tables import Series, Table, TableValue, series_key
from scoring.pipeline.context import ScoringContext
from scoring.pipeline.journals.site_tables import OpenSiteTables, SiteTables
from scoring.policy.compiled import Plan, Policy
from scoring.policy.running import holds
from scoring.store import label_changes
from scoring.store.journal import NO_TAG, TAG_BYTES, JournalBatch, View, pack_head
from scoring.store.keys import Hasher
from scoring.store.label_changes import Membership

_OF_ONE_PAYER = {("account",), ("device_fingerprint",), ("payment_intent",)}
_OpenSeries = tuple[Sequence[Table], View, View | None]
"""Some tables, their key's entries and its label changes."""
OpenTables = tuple[Sequence[str], list[_OpenSeries], list[OpenSiteTables]]


class TableBatch:
    """Call `open` for each event in order, run `journals` and `site.buckets`, then call `read` in the same order."""

    def __init__(self, journals: JournalBatch, hasher: Hasher, policy: Policy, grace_s: int, now_s: float) -> None:
        self._hasher, self._grace_s, self._now_s = hasher, grace_s, now_s
        self._shapes = {series: windows.shape_of(series, grace_s) for series in policy.series}
        self._memberships = label_changes.memberships_shape(policy.longest_fraud_window_s + grace_s)
        self.site = SiteTables(journals, grace_s)

    def open(self, journals: JournalBatch, context: ScoringContext, plan: Plan, inputs: TableInputs) -> OpenTables:
        """The plan's filters must hold the event."""
        facts, at_s, scope = context.facts, context.at_us // 10**6, context.scope
        head = pack_head(at_s, context.at_us, context.entry_id)
        keyed: list[_OpenSeries] = []
        site_wide = []
        for series, counts, condition, tables in plan.series:
            if (key := series.key_of(inputs)) is None:
                continue
            digest, value = series.digest(self._hasher, key, scope), None
            if counts and (condition is None or holds(f"velocity.{tables[0].name}", condition, plan.filters, facts)):
                value = self._value(context, inputs, series)
            if series.holds == "event" and value and not context.is_only_counted:
                self._note_membership(journals, context, series, digest)
            if not series.by:
                site_wide.append(self.site.open(context, series, digest, tables, value))
                continue
            if context.is_only_counted:
                if value:
                    journals.record(series_key(digest), self._shapes[series], head + value)
                continue
            since_s = max(0, at_s - series.longest_s)
            entries = journals.open(series_key(digest), self._shapes[series], since_s, value and head + value)
            changes = None
            if series.value == "card_fingerprint" and series.by in _OF_ONE_PAYER:
                context.payers_cards.append(entries)
            if series.holds == "event":
                shape = known_fraud.changes_shape(series, self._grace_s)
                changes = journals.open(label_changes.changes_key(digest), shape, since_s)
            keyed.append((tables, entries, changes))
        return plan.table_names, keyed, site_wide

    def read(self, opened: OpenTables, at_us: int) -> dict[str, TableValue]:
        names, keyed, site_wide = opened
        results: dict[str, TableValue] = dict.fromkeys(names)
        for tables, entries, changes in keyed:
            if changes is None:
                windows.measure(entries, tables, at_us, results)
            else:
                windows.measure(entries, tables, at_us, results, known_fraud.known_fraud(changes, at_us))
        for each in site_wide:
            results |= self.site.read(each, at_us)
        return results

    def _value(self, context: ScoringContext, inputs: TableInputs, series: Series) -> bytes | None:
        """What the series keeps of the event. None if it leaves the event out."""
        if series.holds == "event":
            return label_changes.event_tag(self._hasher, context.entry_id)
        if series.value is None:
            return NO_TAG
        if series.holds == "number":
            number = inputs.number(series.value)
            return None if number is None else windows.NUMBER.pack(number)
        if (text := inputs.text(series.value)) is not None:
            digest = context.digests.get(series.value) or self._hasher.entity(series.value, text)
            return digest[:TAG_BYTES] if series.by else digest  # The whole site has too many values for a tag.
        return None if series.needs_value else NO_TAG

    def _note_membership(self, journals: JournalBatch, context: ScoringContext, series: Series, digest: bytes) -> None:
        tag = label_changes.series_tag(self._hasher, series.identity)
        entry = Membership(digest, context.at_us, tag, context.entry_id).pack(self._now_s)
        journals.record(label_changes.memberships_key(context.ref), self._memberships, entry)
