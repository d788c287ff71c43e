"""An evasive campaign, and how it becomes a story."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from streams.offline.simulation.evasive.schedules import Schedule, log_uniform, spread
from streams.offline.simulation.evasive.world import EvasiveWorld
from streams.offline.simulation.timeline import only
from streams.offline.simulation.world import Event, Story

Attempt = Callable[[], Event | Story]
"""Makes the attacker's next event, or their next few events if these belong together."""


class EvasiveCampaign(NamedTuple):
    kind: str
    """The kind of event that carries the attack."""
    prepare: Callable[[EvasiveWorld], Attempt]
    """Draws what this run of the campaign keeps the same."""
    schedule: Schedule = spread()

    def story(self, world: EvasiveWorld, start_s: float, kinds: Collection[str]) -> Story:
        """40 to 300 events of the given kinds, which must include the campaign's own."""
        world.now_s = start_s
        size, attempt = round(log_uniform(world.rng, 40, 300)), self.prepare(world)
        moments = self.schedule(world.rng, size)
        story: Story = []
        while len(story) < size:
            moment = moments.pop(world.rng.randrange(len(moments)))
            world.now_s = start_s + moment
            made = attempt()
            steps = only(kinds, made) if isinstance(made, list) else [(0.0, made)]
            story += [(moment + delay, event) for delay, event in steps]
        return story[:size]
