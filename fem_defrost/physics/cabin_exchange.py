"""The names under which the cabin and the phenomena on its panes exchange values."""

AIR_DENSITY = 1.2  # kg/m³
AIR_HEAT_CAPACITY = AIR_DENSITY * 1006  # ρc, in J/(m³ K)

# The scalar unknowns. Each is also a variable of every pane, in a case that solves it.
AIR = "cabin_air.temperature"  # °C
INTERIOR = "cabin_air.interior_temperature"  # °C, of the seats and the trim
SUPPLY = "hvac.temperature"  # °C, of the heater's air as it leaves the vents
HUMIDITY = "cabin_air.humidity_ratio"  # kg of vapour in a kg of air

# What the phenomena draw
CONVECTION = "convection"  # W, from the air to the glass
RADIATION = "radiation"  # W, from the interior to the glass
CONDENSATION = "condensation"  # kg/s, from the air onto the glass
HEATER_FLOW = "heater flow"  # m³/s, through the vents that the heater supplies
# The next three are of the vents that have a temperature of their own.
VENT_FLOW = "vent flow"  # m³/s
VENT_OUTSIDE_FLOW = "vent outside flow"  # m³/s, the part of that which comes from outside
VENT_ENTHALPY = "vent enthalpy"  # W, Σ ρc Q T with T in °C
