"""A whole case, and the rules that join its tables."""

from collections import Counter
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any

import pydantic

from fem_defrost import limits
from fem_defrost.case.cab import SHARED_KEYS, tables_in_cab
from fem_defrost.case.fields import Field, Surroundings
from fem_defrost.case.numbers import read_parameters, using_parameters
from fem_defrost.case.overrides import overridden
from fem_defrost.case.tables.areas import Area, check_areas
from fem_defrost.case.tables.boundaries import Boundary, Cabin, Contact, Face, Outside
from fem_defrost.case.tables.cabin_air import CabinAir, Hvac, check_cabin
from fem_defrost.case.tables.dynamics import Dynamics
from fem_defrost.case.tables.geometry import Geometry, Pane, UserMesh
from fem_defrost.case.tables.heaters import MOST_HEATERS, DrawingLayer, Heater, check_heaters, drawn_layers
from fem_defrost.case.tables.ice import Ice, ice_or_bare
from fem_defrost.case.tables.materials import Layer, Matter
from fem_defrost.case.tables.panes import MOST_PANES, FurtherPane
from fem_defrost.case.tables.regions import Region
from fem_defrost.case.tables.settings import Initial, Numerics, Probe, Timing
from fem_defrost.case.tables.stress import Stress
from fem_defrost.case.tables.surroundings import MOST_COVERS, Cover, Edge
from fem_defrost.case.tables.uncertainty import Uncertainty
from fem_defrost.case.tables.vents import MOST_VENTS, Vent, cabin_with_vents
from fem_defrost.case.tables.wipers import MOST_WIPERS, Wiper
from fem_defrost.case.tables.zones import MOST_ZONES, DrawnZone, Regulation
from fem_defrost.case.values import Number, Table, explain
from fem_defrost.errors import InputError, blaming, unknown
from fem_defrost.io.formats import files_behind
from fem_defrost.mesh.cells import ELEMENTS, Element

FORMAT = 1
_LAYERED_TABLES = (
    "ice",
    "layers",
    "outside",
    "cabin",
    "cabin_air",
    "hvac",
    "panes",
    "vents",
    "covers",
    "edge",
    "wipers",
    "zones",
    "regulation",
)
_MESH_TABLES = ("regions", "boundaries", "contacts")


class Case(Table):
    """One problem to solve. Its keyword arguments are the tables of a case file, as dictionaries.

    A field may also be a function whose parameters name its variables, such as `lambda x, t: 20 + x * t`.
    `source` is the file that the case stands for: errors name it, and paths are relative to it.
    """

    format: pydantic.StrictInt = FORMAT
    """The version of the case file's format."""
    title: Annotated[str, pydantic.Field(coerce_numbers_to_str=True)] = ""
    """The heading of the report."""
    parameters: dict[str, Number] = pydantic.Field(default_factory=dict)
    """Named numbers, which any number, formula or series can use, and studies can vary."""
    geometry: Geometry
    """The shape of the glass, or a mesh of your own."""
    ice: Ice | None = None
    """The ice on the outside of the glass. Default: bare glass."""
    layers: Annotated[tuple[Layer, ...], pydantic.Field(max_length=limits.LAYERS)] = ()
    """The layers of the glass, from the outside to the cabin. Required, except in a mesh case."""
    outside: Outside = pydantic.Field(default_factory=Outside)
    """The weather, which acts on the outer face of the ice. Default: insulated."""
    cabin: Cabin = pydantic.Field(default_factory=Cabin)
    """The air and the heat that act on the cabin face of the glass. Default: insulated."""
    cabin_air: CabinAir | None = None
    """The cabin's air as one well-mixed volume, whose temperature and vapour can be solved."""
    hvac: Hvac | None = None
    """The heater, which supplies every vent that has no temperature of its own."""
    panes: Annotated[tuple[FurtherPane, ...], pydantic.Field(max_length=MOST_PANES)] = ()
    """The cab's further panes, which share the heater and the cabin's air with this one."""
    vents: Annotated[tuple[Vent, ...], pydantic.Field(max_length=MOST_VENTS)] = ()
    """The defroster's slots and nozzles, which blow air onto the cabin face."""
    heaters: Annotated[tuple[Heater, ...], pydantic.Field(max_length=MOST_HEATERS)] = ()
    """The electric heaters of a pane: coatings and wires."""
    covers: Annotated[tuple[Cover, ...], pydantic.Field(max_length=MOST_COVERS)] = ()
    """What lies on the cabin face and shields it, such as a camera's bracket or trim."""
    edge: Edge | None = None
    """The heat that the edge of the glass passes to the body. Default: insulated."""
    wipers: Annotated[tuple[Wiper, ...], pydantic.Field(max_length=MOST_WIPERS)] = ()
    """The blades that take water, and ice that has partly melted, off the outer face."""
    regions: dict[str, Region] = pydantic.Field(default_factory=dict)
    """In a mesh case, the material of each named region."""
    boundaries: dict[str, Boundary] = pydantic.Field(default_factory=dict)
    """In a mesh case, the condition on each named boundary. Default: insulated."""
    contacts: tuple[Contact, ...] = ()
    """In a mesh case, the contact resistances between regions. Default: perfect contact."""
    initial: Initial = pydantic.Field(default_factory=Initial)
    """The state at time 0. Default: frozen ice, at the temperature of the outside air."""
    time: Timing | None = None
    """The length of the run, its outputs and its steps. Default: a steady problem."""
    numerics: Numerics = pydantic.Field(default_factory=Numerics)
    """The mesh, the elements and the solver. Default: the defaults of its keys."""
    probes: Annotated[tuple[Probe, ...], pydantic.Field(max_length=limits.PROBES)] = ()
    """The points whose temperatures and clear times are recorded."""
    zones: Annotated[tuple[DrawnZone, ...], pydantic.Field(max_length=MOST_ZONES)] = ()
    """Parts of the glass that you draw, each with the times by which it must be clear."""
    regulation: Regulation | None = None
    """The vision zones and the targets of an EU or US test, built from the driver's position."""
    stress: Stress | None = None
    """Asks for the thermal stress and the natural frequencies of the glass."""
    dynamics: Dynamics | None = None
    """Asks for the swing of the glass under a pressure, such as that of a slammed door."""
    uncertainty: Uncertainty = pydantic.Field(default_factory=dict)
    """How far the inputs may be off, by their dotted keys, for the chance of passing. Default: only the
    errors of the models of vents and wipers."""

    _source: Path | None = None
    _given: dict[str, Any]
    _pane_cases: "dict[str, Case]"

    def __init__(self, source: Path | None = None, /, **tables: Any) -> None:
        with blaming(source):
            version = tables.get("format")
            if isinstance(version, int) and version != FORMAT:
                problem = f"this version reads format {FORMAT}, not {version}. Correct it, or upgrade."
                raise InputError(problem, "format")
            try:
                with using_parameters(read_parameters(tables.get("parameters"))):
                    super().__init__(**tables)
            except pydantic.ValidationError as error:
                raise explain(error) from None
            self._source = source
            self._given = overridden(tables, {})
            self._check_tables_fit_geometry()
            self._check_start_and_storage()
            check_cabin(self.cabin, self.cabin_air, self.hvac, self.outside)
            self._check_names()
            self._check_zones()
            check_areas(self.covers, "cover", self.geometry.kind)
            if self.edge:
                self.edge.check_fit(self.geometry.kind, self.outside)
            check_areas(self.wipers, "wiper", self.geometry.kind)
            probes = [probe.name for probe in self.probes]
            check_heaters(self.heaters, self.geometry.kind, len(self.layers), probes, self.time is None)
            vars(self)["cabin"] = cabin_with_vents(
                self.cabin, self.vents, self.geometry.kind, bool(self.hvac), self.solves_cabin_temperature
            )
            self._resolve_fields()
            self._check_htcs_of_temperature()
            if self.initial.melted and not (self.time and self.melting):
                raise InputError(
                    "needs [time], and ice that can melt. Add those, or remove it.", "initial.melted"
                )
            self._check_numerics()  # whether there is ice to melt can depend on a field
            if self.dynamics:
                self.dynamics.check_fit(self.geometry.kind, bool(self.stress), self.layers)
            if self.stress:
                self.stress.check_fit(self.geometry.kind, self.layers, self.regions)
            self._pane_cases = {pane.name: self._case_in_cab(pane) for pane in self.panes}

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """A copy with other values at some dotted keys, as `--set` makes it. None removes a key."""
        with blaming(self._source):
            return Case(self._source, **overridden(self._given, values))

    @property
    def tables(self) -> dict[str, Any]:
        """A copy of the tables as they were given, without defaults."""
        return overridden(self._given, {})

    @property
    def source(self) -> Path | None:
        return self._source

    @property
    def folder(self) -> Path:
        return self._source.parent if self._source else Path()

    @property
    def is_layered(self) -> bool:
        return not isinstance(self.geometry, UserMesh)

    @property
    def pane_cases(self) -> "dict[str, Case]":
        """The case of each further pane by its name, with what it takes from this one."""
        return dict(self._pane_cases)

    @property
    def solves_cabin_temperature(self) -> bool:
        return self.cabin_air is not None and self.cabin_air.heat_capacity is not None

    @property
    def solves_cabin_humidity(self) -> bool:
        return self.cabin_air is not None and self.cabin_air.humidity is not None

    @property
    def element(self) -> Element:
        return ELEMENTS[self.numerics.element]

    @property
    def frost(self) -> Ice:
        """The ice of a layered case. On glass that stays bare it is a layer without mass."""
        return ice_or_bare(self.ice, self.changes_ice)

    @property
    def water_keys(self) -> list[str]:
        """The keys by which liquid water lands on the glass or leaves it."""
        given = {
            "outside.rain": self.outside.rain,
            "ice.retained_water": self.ice and self.ice.retained_water is not None,
            "wipers": self.wipers,
        }
        return [key for key, value in given.items() if value]

    @property
    def changes_ice(self) -> bool:
        """Whether the mass on the outer face can grow or shrink."""
        return self.outside.passes_vapour or bool(self.water_keys)

    @property
    def moisture_keys(self) -> list[str]:
        """The keys by which the ice is uneven or missing, or vapour or liquid water takes part."""
        given = {
            self.frost.key: self.is_layered and not self.frost.even_thickness,
            "outside.humidity": self.outside.humidity,
            "cabin.dew_point": self.cabin.dew_point,
            "cabin_air": self.solves_cabin_humidity,
        }
        return [key for key, value in given.items() if value] + self.water_keys

    @property
    def stack(self) -> list[Layer]:
        """The ice and the layers under it, from the outside to the cabin."""
        return [self.frost.as_layer(), *self.layers]

    @property
    def faces(self) -> dict[str, Face]:
        """The open or held faces, by key."""
        if self.is_layered:
            return {"outside": self.outside, "cabin": self.cabin}
        return {f"boundaries.{name}": boundary for name, boundary in self.boundaries.items()}

    @property
    def melting(self) -> dict[str, Ice | Region]:
        """The parts that can melt, by key."""
        if self.is_layered:
            return {} if self.frost.is_absent else {"ice": self.frost}
        return {f"regions.{name}": region for name, region in self.regions.items() if region.latent_heat}

    @property
    def fields(self) -> list[Field]:
        """The fields that vary by the run's clock. The pressure of [dynamics] has a clock of its own."""
        values = (getattr(table, name) for _, table, name in self.entries() if table is not self.dynamics)
        members = (each for value in values for each in (value if isinstance(value, tuple) else [value]))
        return [each for each in members if isinstance(each, Field)]

    @property
    def areas(self) -> list[Area]:
        """The tables that mark a part of the glass by an outline."""
        return [*self.zones, *self.covers, *self.wipers]

    @property
    def drawn_layers(self) -> list[tuple[Path, str]]:
        """The file and the name of each layer of a drawing that holds something other than the glass."""
        outlines = [area.outline for area in self.areas if isinstance(area.outline, DrawingLayer)]
        return [*drawn_layers(self.heaters), *((each.file, each.layer) for each in outlines)]

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the case reads, besides its own."""
        shape = self.geometry.file if isinstance(self.geometry, Pane | UserMesh) else None
        of_shape = files_behind(self.folder / shape) if shape else ()
        drawings = (self.folder / file for file, _ in self.drawn_layers)
        fields = [*self.fields, self.dynamics.pressure] if self.dynamics else self.fields
        of_fields = (file for field in fields for file in field.files)
        of_panes = (file for case in self._pane_cases.values() for file in (case.source, *case.files) if file)
        return tuple(dict.fromkeys([*of_shape, *drawings, *of_fields, *of_panes]))

    @property
    def output_times(self) -> list[float]:
        return self.time.output_times if self.time else [0.0]

    def _check_tables_fit_geometry(self) -> None:
        own, foreign = (_LAYERED_TABLES, _MESH_TABLES) if self.is_layered else (_MESH_TABLES, _LAYERED_TABLES)
        for name in foreign:
            if name in self.model_fields_set:
                problem = f'a case of kind "{self.geometry.kind}" has no such table. It has {", ".join(own)}.'
                raise InputError(problem, name)
        if self.is_layered and not self.layers:
            raise InputError("is missing. Add [[layers]] with a thickness and a material.", "layers")

    def _check_start_and_storage(self) -> None:
        if self.time is None:
            return
        for key, table, name in self.entries():
            if (
                isinstance(table, Matter)
                and name in ("density", "specific_heat")
                and not getattr(table, name)
            ):
                raise InputError('is needed in a case with [time]. Add it, or name a "material".', key)
        start = self.initial.temperature
        if start is None and self.outside.temperature is None:
            raise InputError(
                'is missing. Add [initial] with a temperature, or "steady".', "initial.temperature"
            )
        if isinstance(start, tuple) and not self.is_layered:
            problem = 'a mesh has no four faces. Give a value, a formula or "steady".'
            raise InputError(problem, "initial.temperature")

    def _check_names(self) -> None:
        for key, entries in (("probes", self.probes), ("panes", self.panes)):
            # The panes' names become those of folders, which may not tell the cases of letters apart.
            names = (each.name.casefold() if key == "panes" else each.name for each in entries)
            for name, count in Counter(names).items():
                if count > 1:
                    raise InputError(f'{count} {key} are named "{name}". Give each its own name.', key)
        for index, probe in enumerate(self.probes):
            if probe.region is not None and probe.region not in self.regions:
                raise InputError(unknown("region", probe.region, self.regions), f"probes.{index}.region")

    def _check_zones(self) -> None:
        kind = self.geometry.kind
        if self.regulation and kind != "pane":
            raise InputError(f"sight lines need a whole pane, not a {kind}. Remove the table.", "regulation")
        check_areas(self.zones, "zone", kind, taken=self.regulation.rules if self.regulation else ())

    def _check_htcs_of_temperature(self) -> None:
        """Whatever else reads a face's heat transfer coefficient needs it before the step is solved."""
        readers: dict[str, dict[str, object]] = {
            "outside": {"outside.humidity": self.outside.humidity, "outside.speed": self.outside.speed},
            "cabin": {
                "[[vents]]": self.vents,
                "[[covers]]": self.covers,
                "[cabin_air]": self.cabin_air,
                "cabin.dew_point": self.cabin.dew_point,
            },
        }
        for key, face in self.faces.items():
            others = [name for name, given in readers.get(key, {}).items() if given]
            if others and face.htc and face.htc.depends_on("T"):
                problem = f"can't depend on T in a case with {others[0]}. Take T out of it, or remove that."
                raise InputError(problem, face.htc.key)

    def _check_numerics(self) -> None:
        numerics = self.numerics
        for key, part in self.melting.items():
            if numerics.method == "lagged" and part.relaxation_time == 0:
                problem = f'"lagged" needs {key}.relaxation_time above 0. Set that, or use "resolvent".'
                raise InputError(problem, "numerics.method")
        if numerics.theta is not None and numerics.theta < 0.5 and numerics.mass != "lumped":
            raise InputError(
                'below 0.5 it needs mass = "lumped". Set that, or raise theta.', "numerics.theta"
            )

    def _case_in_cab(self, pane: FurtherPane) -> "Case":
        shared = {key: attrgetter(key)(self) for key in SHARED_KEYS}
        for name in {"accuracy", "scheme"} - self.numerics.model_fields_set:
            shared[f"numerics.{name}"] = None
        path = self.folder / pane.case
        return Case(path, **tables_in_cab(pane, path, shared, self.initial.temperature))

    def _resolve_fields(self) -> None:
        is_outline = self.is_layered and not (isinstance(self.geometry, Pane) and self.geometry.surface)
        surroundings = Surroundings(
            self.parameters, self.folder, is_outline=is_outline, is_solid=not self.is_layered
        )
        for key, table, name in self.entries():
            field = getattr(table, name)
            if isinstance(field, Field):
                # The tables are frozen to users, but these are still our own fresh copies.
                vars(table)[name] = field.resolved(key, surroundings)
            elif isinstance(field, tuple) and any(isinstance(each, Field) for each in field):
                parts = (each.resolved(f"{key}.{axis}", surroundings) for axis, each in enumerate(field))
                vars(table)[name] = tuple(parts)
