"""The everyday visits of honest people."""

from dataclasses import replace

from streams.offline.simulation.evasive.regulars import Regular
from streams.offline.simulation.evasive.world import EvasiveWorld, as_guest
from streams.offline.simulation.honest import carrier_gateway
from streams.offline.simulation.world import MINUTE_S, Person, Story


def newcomer(world: EvasiveWorld) -> Story:
    """30% buy at once, and 15% become regulars."""
    rng, regular = world.rng, world.regular(world.customer())
    story = [(0.0, world.signup(regular.person))]
    if rng.random() < 0.3:
        story += purchase(world, regular.person, regular.usual_cents, rng.uniform(20, 40 * MINUTE_S))
    if rng.random() < 0.15:
        world.regulars.add(regular)
    return story


def referred_friend(world: EvasiveWorld) -> Story:
    friend = world.customer()
    kind = "business" if world.rng.random() < 0.3 else "customer"
    return [(0, world.referred_signup(friend, world.regulars.anyone(friend.country).person, kind))]


def guest(world: EvasiveWorld) -> Story:
    return [(delay, as_guest(event)) for delay, event in purchase(world, world.customer(), world.basket_cents(), 0)]


def rare_visitor(world: EvasiveWorld) -> Story:
    """The owner of an old account, who is seen only this once."""
    return visit(world, world.regular(world.customer()))


def regular_visitor(world: EvasiveWorld) -> Story:
    return visit(world, world.regulars.visitor(world.country()))


def visit(world: EvasiveWorld, regular: Regular) -> Story:
    """A login, a purchase by someone who is still logged in, or both."""
    rng, person = world.rng, as_seen_now(world, regular)
    story = logins(world, person) if rng.random() < 0.8 else []
    if not story or rng.random() < 0.35:
        cents = max(99, round(regular.usual_cents * rng.lognormvariate(0, 0.35)))
        story += purchase(world, person, cents, story[-1][0] + rng.uniform(30, 15 * MINUTE_S) if story else 0)
    if world.now_s < regular.trip_ends_s:
        return marked("traveller", story)
    return story


def as_seen_now(world: EvasiveWorld, regular: Regular) -> Person:
    """The regular on one of their devices, at home, on a mobile network or abroad."""
    rng = world.rng
    regular.person.user_agent = world.browsers.updated(regular.person.user_agent, world.now_s)
    person = replace(regular.person)
    if regular.other_device and rng.random() < 0.35:
        person.device, person.user_agent = regular.other_device
    if world.now_s < regular.trip_ends_s:
        person.ip = regular.trip_ip
    elif rng.random() < 0.15:
        person.ip = carrier_gateway(rng, person.country)
    return person


def logins(world: EvasiveWorld, person: Person) -> Story:
    """7% mistype the password once or twice. 2% have forgotten it, fail 3 to 8 times, and reset it."""
    rng, draw = world.rng, world.rng.random()
    if draw >= 0.09:
        return [(0, world.login(person, success=True))]
    has_forgotten = draw < 0.02
    story, at = [], 0.0
    for _ in range(rng.randint(3, 8) if has_forgotten else rng.choice((1, 1, 1, 2))):
        story.append((at, world.login(person, success=False)))
        at += rng.uniform(4, 30)
    if has_forgotten:
        at += rng.uniform(MINUTE_S, 10 * MINUTE_S)
    story.append((at, world.login(person, success=True)))
    return marked("forgotten_password" if has_forgotten else "mistyped_password", story)


def purchase(world: EvasiveWorld, person: Person, cents: int, at: float) -> Story:
    """An order and its charges. 6% are declined at first, and a quarter of those buyers give up."""
    rng, order = world.rng, world.order(person, world.sale_cents or cents)
    story = [(at, order)]
    if rng.random() < 0.06:
        story.append((at + 3, world.declined(person, order)))
        if rng.random() < 0.25:
            return story
        at += rng.uniform(30, 120)
    return [*story, (at + 4, world.paid(person, order))]


def marked(oddity: str, story: Story) -> Story:
    """Names the oddity on each event that has none yet."""
    for _, event in story:
        event.setdefault("oddity", oddity)
    return story
