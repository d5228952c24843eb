"""Any kind of story, under `central` or with `plan_every_s`."""

import random


def varied(kind, *, central=False, paced=False):
    """Under `central`, every third story is paced as well."""
    world, *others = kind.kinds

    class VariedWorld(world):
        def _settings(self, size, max_rounds):
            settings, chance = super()._settings(size, max_rounds), self._chance
            update = {"method": "central", "tol": 1e-6} if central else {}
            if paced or chance.random() < 1 / 3:
                update["plan_every_s"] = chance.choice([0.2, 1.0, 5.0])
            return settings.model_copy(update=update)

    class VariedStory(kind):
        kinds = (VariedWorld, *others)

        def begin(self):
            # Some solves take long enough for any fault to strike the root in the middle of one.
            chance, timeout_s = random.Random(self.chance.random()), self.world.timeout_s
            self.network.solve_s = lambda: timeout_s * chance.choice([0, 0.01, 0.1, 1.5]) * chance.random()
            super().begin()

    return VariedStory if central or paced else kind
