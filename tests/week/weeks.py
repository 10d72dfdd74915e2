"""Makes up weeks: {"start": the arguments of `files.level`, "steps": [...]}."""

import itertools

import hypothesis
from hypothesis import strategies as st

from . import edits, our_steps, painting  # noqa: F401
from .steps import ACTIONS

DAYS = 14
_BATCH = 25  # Hypothesis varies its earlier examples, so a long run of them grows alike.

# Going live takes as long as the rest of a week, so most open a file that is live already.
_LIVE = st.tuples(st.sampled_from(("GOURAUD", "FLAT")), st.booleans(), st.booleans())
_NAMES = [name for name, action in ACTIONS.items() for _ in range(action.weight)]


@st.composite
def _weeks(draw):
    # Hypothesis' own draws favour the first choices, which would undo the weights.
    random = draw(st.randoms(use_true_random=True))
    live = draw(_LIVE) if random.random() < 0.85 else ()
    names = random.choices(_NAMES, k=DAYS)
    if not live:
        names[:2] = random.choice(("toggle_shadows", "bake")), random.choice(("show", "bake"))
    steps = []
    for day, name in enumerate(names, 1):
        action = ACTIONS[name]
        targets = [draw(st.integers(-5, 9)) for _ in action.on]
        options = {key: random.choice(values) for key, values in action.options.items()}
        steps.append([day, name, targets, options])
    return {"start": [random.random() < 0.75, *live], "steps": steps}


@st.composite
def _painters_weeks(draw):
    random = draw(st.randoms(use_true_random=True))
    names = [name for name, (_, weight) in painting.STEPS.items() for _ in range(weight)]
    chosen = ["paint", *random.choices(names, k=DAYS - 1)]
    steps = [[day, name, [], random.randrange(10**6)] for day, name in enumerate(chosen, 1)]
    return {"quality": random.choice(painting.QUALITIES), "steps": steps}


def _batch(seed, weeks):
    made = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=_BATCH,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(weeks)
    def collect(week):
        made.append(week)

    collect()
    return made[1:]  # The first is the simplest, whatever the seed.


def fresh_weeks(seed, of_a_painter=False):
    """Without end, and with no order of steps twice."""
    orders = set()
    for batch in itertools.count():
        for week in _batch(f"{seed} {batch}", _painters_weeks() if of_a_painter else _weeks()):
            order = tuple(name for _, name, _, _ in week["steps"])
            if order not in orders:
                orders.add(order)
                yield week
