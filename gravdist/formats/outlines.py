"""The outlines of regions, from GeoJSON or an ESRI shapefile, in degrees of longitude and latitude."""

import io
import json
import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gravdist.arrays import Array
from gravdist.errors import suggest
from gravdist.formats.access.locations import Location, expand_one, filesystem, split_selectors
from gravdist.formats.access.source import Source, open_source
from gravdist.formats.access.text import decode

Polygon = list[Array]  # rings (N, 2) of longitude and latitude; a ring within a ring is a hole
Feature = tuple[str, list[Polygon]]  # its name may be empty

_SHAPEFILE = struct.pack(">i", 9994)
_AS_DEGREES = "Export it in longitude and latitude on WGS 84 (EPSG:4326)."


def read_outlines(location: Location) -> dict[str, list[Polygon]]:
    """One region named as the file is, or one for each name if its features have several.

    `file#NAME` selects the features of that name.
    """
    file, selectors = split_selectors(expand_one(location))
    source = open_source(file)
    features = list(_shapes(source, file) if source.start.startswith(_SHAPEFILE) else _geojson(source))
    stem = re.sub(r"(\.(geojson|json|shp))?(\.(gz|xz|bz2))?$", "", source.filename, flags=re.I)
    regions: dict[str, list[Polygon]] = {}
    for name, polygons in features:
        regions.setdefault(name or stem, []).extend(
            [_checked(source, ring) for ring in p] for p in polygons if p
        )
    if not regions or not all(regions.values()):
        raise source.error("it holds no polygon, or a feature without one.", "Name a file of outlines.")
    if not selectors:
        return regions if len(regions) > 1 else {stem: next(iter(regions.values()))}
    if not (chosen := {name: part for name, part in regions.items() if name.lower() == selectors[0].lower()}):
        raise source.error(f"no feature is named '{selectors[0]}'.", suggest(selectors[0], regions))
    return chosen


def _geojson(source: Source) -> list[Feature]:
    try:
        return list(_features(source, json.loads(decode(source.read_bytes())), ""))
    except json.JSONDecodeError as error:
        cause = f"this is neither GeoJSON nor a shapefile: {error.msg.lower()}."
        raise source.error(
            cause, "Name a .geojson or a .shp file, out of its archive.", error.lineno
        ) from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise source.error(
            "this JSON is not GeoJSON.", "Give a Polygon, a Feature or a FeatureCollection."
        ) from None


def _features(source: Source, item: Mapping[str, Any], name: str) -> Iterator[Feature]:
    match kind := item["type"]:
        case "FeatureCollection" | "GeometryCollection":
            for member in item["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _features(source, member, name)
        case "Feature":
            yield from _features(
                source, item["geometry"] or {"type": "null"}, _name(item.get("properties") or {})
            )
        case "Polygon" | "MultiPolygon":
            polygons = [item["coordinates"]] if kind == "Polygon" else item["coordinates"]
            yield name, [list(rings) for rings in polygons]
        case "Point" | "MultiPoint" | "LineString" | "MultiLineString" | "null":
            source.warn(f"a geometry of the type {kind} has no area, and is left out.")
        case _:
            raise source.error(
                f"GeoJSON has no type {kind!r}.", "Give a Polygon, a Feature or a FeatureCollection."
            )


def _shapes(source: Source, file: str) -> list[Feature]:
    import shapefile

    if re.match(r"\s*PROJ", decode(_beside(file, "prj"))):
        raise source.error("its .prj file gives a map projection.", _AS_DEGREES)
    content, table = source.read_bytes(), _beside(file, "dbf")
    if len(content) < 100 or len(content) < 2 * struct.unpack(">i", content[24:28])[0]:
        raise source.cut_off("it is shorter than its header says")
    try:
        with warnings.catch_warnings(action="ignore"):  # of text in other encodings
            shapes = list(shapefile.Reader(shp=io.BytesIO(content)).iterShapes())
            records = shapefile.Reader(dbf=io.BytesIO(table), encoding="latin-1").records() if table else []
        if not all(shape and shape.shapeTypeName.startswith("POLYGON") for shape in shapes):
            source.warn("shapes that are no polygons are left out.")
        names = [_name(record.as_dict()) for record in records] or [""] * len(shapes)
        return [
            (decode(name.encode("latin-1")), [np.split(np.array(shape.points), list(shape.parts[1:]))])
            for name, shape in zip(names, shapes, strict=True)
            if shape and shape.shapeTypeName.startswith("POLYGON")
        ]
    except (shapefile.ShapefileException, struct.error, ValueError, KeyError) as error:
        raise source.error(f"it or its .dbf file is damaged ({error}).", "Export it again.") from None


def _beside(file: str, suffix: str) -> bytes:
    """The content of another part of a shapefile, if it is there."""
    system, path = filesystem(file)
    names = (f"{path.rpartition('.')[0]}.{ending}" for ending in (suffix, suffix.upper()))
    return next((system.cat_file(name) for name in names if system.isfile(name)), b"")


def _name(properties: Mapping[str, Any]) -> str:
    return next(
        (str(value).strip(" \0") for key, value in properties.items() if key.lower() == "name" and value), ""
    )


def _checked(source: Source, ring: Any) -> Array:
    try:
        points = np.array([(point[0], point[1]) for point in ring], float)
    except (ValueError, TypeError, LookupError):
        points = np.empty((0, 2))
    if len(points) < 3:
        raise source.error(
            "a ring is not a list of three or more points.", "Write each as [longitude, latitude]."
        )
    if (outside := ~(np.abs(points) <= [360.001, 90.001]).all(axis=1)).any():
        x, y = points[outside][0]
        raise source.error(f"the point ({x:g}, {y:g}) is not a longitude and a latitude.", _AS_DEGREES)
    return points
