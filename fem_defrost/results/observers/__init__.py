"""The observers that every run has: of the ice, the mist, the zones, the probes and the energy."""

from fem_defrost.results.observers.energy import EnergyObserver
from fem_defrost.results.observers.ice import IceObserver
from fem_defrost.results.observers.probes import ProbeObserver
from fem_defrost.results.observers.zones import ZoneObserver

CONSUMPTION_TOPIC = "Consumption"
SOLVER_TOPIC = "Solver"
# The results of these topics mean the same in every case. All other topics are those of phenomena.
CORE_TOPICS = (
    IceObserver.topic,
    ZoneObserver.topic,
    ProbeObserver.topic,
    EnergyObserver.topic,
    CONSUMPTION_TOPIC,
    SOLVER_TOPIC,
)
