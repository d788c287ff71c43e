"""Record a signup's address among the recent ones, and compare it with those of its subnet, device or name stem."""

from scoring.entities.keys import EntityKeys
from scoring.features import patterns
from scoring.lookups.datasets.mail_providers import is_relay
from scoring.pipeline.context import ScoringContext
from scoring.store import neighbours
from scoring.store.journal import JournalBatch, View, pack_head
from scoring.store.keys import Hasher

OpenNeighbours = list[tuple[str, View, bytes]]
"""For each link: its name, its journal, and the event's own value in it."""

_ENTITY_OF_LINK = {"subnet": "subnet", "device": "device_fingerprint"}


def links_of(entities: EntityKeys) -> dict[str, str]:
    """What another signup must share with this one for their addresses to be compared."""
    links = {link: entities[entity] for link, entity in _ENTITY_OF_LINK.items() if entity in entities}
    local, _ = _split(entities)
    stem, digits = patterns.split_number(local)
    if stem and digits:
        links["stem"] = stem
    return links


def open_neighbours(batch: JournalBatch, hasher: Hasher, context: ScoringContext) -> OpenNeighbours:
    facts = context.facts
    if facts.event_type != "signup" or facts.address is None:
        return []
    if "email" not in facts.entities or is_relay(facts.address.domain):
        return []
    local, domain = _split(facts.entities)
    at_s = context.at_us // 10**6
    head, domain_digest = pack_head(at_s, context.at_us, context.ref), hasher.entity("domain", domain)
    since_s = max(0, at_s - neighbours.RECENT_S)
    opened = []
    for link, value in links_of(facts.entities).items():
        digest = hasher.entity(link, value)
        own = neighbours.pack_value(digest, domain_digest, local)
        view = batch.open(neighbours.bucket_key(link, digest), neighbours.SHAPE, since_s, head + own)
        opened.append((link, view, own))
    return opened


def read_neighbours(context: ScoringContext, opened: OpenNeighbours) -> None:
    recent = [found for link, view, own in opened for found in neighbours.neighbours_in(view, link, own, context.at_us)]
    if recent:
        state, (local, domain) = context.facts.state, _split(context.facts.entities)
        state.numbered_siblings = patterns.count_numbered_siblings(local, recent)
        state.likeness, state.likeness_link = patterns.nearest_likeness(local, domain, recent)


def _split(entities: EntityKeys) -> tuple[str, str]:
    local, _, domain = entities["email"].rpartition("@")
    return neighbours.shortened(local), domain
