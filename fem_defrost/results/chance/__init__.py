"""The chance that a case meets its targets, given its uncertain inputs."""

from fem_defrost.results.chance.estimate import Chance, chance_of_passing
from fem_defrost.results.chance.stating import add_chance

__all__ = ["Chance", "add_chance", "chance_of_passing"]
