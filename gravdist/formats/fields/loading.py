"""Load a gravity model by name or from a file of any format."""

from contextlib import closing

from gravdist.errors import InputError
from gravdist.formats.access.locations import Location, expand_one, split_selectors
from gravdist.formats.fields.model import Epoch, FieldFormat, FieldModel, dataset_field, is_field
from gravdist.formats.reading import read_pieces
from gravdist.formats.selection import choose
from gravdist.formats.stores import is_store, open_store
from gravdist.harmonics import GravityField, egm96, normal_field

BUILT_IN = {"egm96": egm96, "normal": normal_field}


def load_field(name: Location, max_degree: int | None = None, epoch: Epoch | None = None) -> GravityField:
    """The field "egm96", "normal" (the GRS80 ellipsoid), or that of an ICGEM or GSM file or a run.zarr.

    A model that changes with time is evaluated at `epoch`, or else at its reference epoch with a warning.
    """
    model = load_model(name)
    if max_degree is None:
        return model.at(epoch)
    if str(name).lower() == "normal":  # its higher coefficients are known: they vanish
        return model.static.to_degree(max_degree)
    return model.to_degree(max_degree, str(name)).at(epoch)


def holds_field(name: str) -> bool:
    """Whether `name` is one gravity model, judged without reading it."""
    if name.lower() in BUILT_IN:
        return True
    file, selectors = split_selectors(name)
    if is_store(file):
        return is_field(open_store(file))
    with closing(choose(file, selectors, None)) as files:
        return isinstance(next(files).format, FieldFormat)


def load_model(name: Location) -> FieldModel:
    """The model that `load_field` evaluates, for use at many epochs."""
    if isinstance(name, str) and name.lower() in BUILT_IN:
        return FieldModel(BUILT_IN[name.lower()]())
    try:
        location = expand_one(name)
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy} Built in are: {', '.join(BUILT_IN)}.") from None
    file, selectors = split_selectors(location)
    if is_store(file):
        return FieldModel(dataset_field(next(read_pieces(location)), location))
    with closing(choose(file, selectors, "field")) as files:
        chosen = next(files)
        if not isinstance(chosen.format, FieldFormat):
            cause = f"it holds no gravity field; its format is {chosen.format.name}."
            raise chosen.source.error(cause, "Name an ICGEM or GSM file or a run.zarr.")
        model = chosen.format.model(chosen.source)
        if next(files, None):
            raise InputError(f"{location} holds several fields.", f"Select one, such as {chosen.source}.")
    return model
