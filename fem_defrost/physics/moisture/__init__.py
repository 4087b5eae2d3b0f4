"""Uneven ice, frost and mist.

`vapour_flux` holds the law by which vapour crosses a face. `outer_vapour` applies it to the ice, and `mist`
to the cabin face.
"""

from collections.abc import Iterator

import numpy as np

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.phenomenon import Observer
from fem_defrost.physics.moisture.dry_faces import DryFaces
from fem_defrost.physics.moisture.ice_observer import IceMassObserver
from fem_defrost.physics.moisture.input_checks import check_moisture, tried_times
from fem_defrost.physics.moisture.mist import Mist
from fem_defrost.physics.moisture.outer_vapour import OuterVapour


def moisture(discretisation: Discretisation) -> Iterator[Observer]:
    """Yield those of this package's phenomena and observers that a case has."""
    case = discretisation.case
    check_moisture(case)
    if case.outside.passes_vapour:
        yield OuterVapour(discretisation)
    elif case.moisture_keys and not case.frost.is_absent:
        yield IceMassObserver(discretisation)
    if case.solves_cabin_humidity or case.cabin.dew_point:
        mist = Mist(discretisation)
        temperature = np.zeros(len(discretisation.domain))
        for time in tried_times(case):  # A missing input should show now, and not halfway through the run.
            mist.at(time, temperature)
        yield mist
    if case.moisture_keys:
        yield DryFaces(case)
