"""Formats that `read` knows by sight but does not read, so that it can say what a file is."""

import re

from gravdist.errors import InputError
from gravdist.formats.access.source import Source

_ORBIT = "Give the orbit as SP3, OEM or a table."
_FIELD = "Give a gravity model in the ICGEM format."
_EXPORT = "Export the data as a table: CSV with a header such as time,x,y,z."
_NEEDLESS = "gravdist does not need it; leave it out."
_OWN_EOP = "Earth orientation comes from the package astropy-iers-data, which pip can upgrade."
_RINEX = r"\A\s*\d[\d.]* +{}.*RINEX VERSION / TYPE"
_CCSDS = r"""^\s*CCSDS_{0}_VERS\s*=|id\s*=\s*["']CCSDS_{0}_VERS"""

_BINARY = {
    b"CDF\x01": ("netCDF files", _EXPORT),
    b"CDF\x02": ("netCDF files", _EXPORT),
    b"CDF\x05": ("netCDF files", _EXPORT),
    b"\x89HDF": ("HDF5 and netCDF-4 files", _EXPORT),
    b"\xcd\xf3\x00\x01": ("files in NASA's CDF", _EXPORT),
    b"MATLAB ": ("MATLAB files", _EXPORT),
    b"\x93NUMPY": ("NumPy files", _EXPORT),
    b"PAR1": ("Parquet files", _EXPORT),
    b"\xd0\xcf\x11\xe0": ("Office files of before 2007 (.xls)", "Save the table as .xlsx or CSV."),
    b"DAF/": ("SPICE kernels", "Export the orbit as an OEM, or the attitude as an AEM."),
    b"NAIF/DAF": ("SPICE kernels", "Export the orbit as an OEM, or the attitude as an AEM."),
    b"%PDF": ("PDF documents", "Name the data file that it describes."),
    b"\x00\x00\x27\x0a": ("shapefiles", "A region goes to the --region of `gravdist mass`."),
    b"7z\xbc\xaf": ("7z archives", "Unpack it first."),
    b"Rar!": ("RAR archives", "Unpack it first."),
    b"\x28\xb5\x2f\xfd": ("files packed with Zstandard", "Unpack it first."),
}
_TEXT = {
    _RINEX.format("M"): ("RINEX meteorological files", _NEEDLESS),
    _RINEX.format("[NGHELJCI](?!LOCK)"): ("RINEX navigation files", "Give the orbits and clocks as SP3."),
    r"IONEX VERSION / TYPE": ("IONEX maps", _NEEDLESS),
    r"\A\s*%=BIA": ("SINEX files of signal biases", _NEEDLESS),
    r"\A\s*%=TRO": ("SINEX files of the troposphere", _NEEDLESS),
    r"\A\s*%=SNX": (
        "SINEX files without stations or normal equations of a gravity field",
        "Name one with station positions, eccentricities, or normal equations of CN and SN parameters.",
    ),
    r"\A\s*%=ORBEX": ("ORBEX files", "Give the orbit as SP3, or the attitude as an AEM."),
    **{
        _CCSDS.format(kind): (f"CCSDS {kind} messages", _ORBIT)
        for kind in ("OPM", "OMM", "OCM", "CDM", "RDM")
    },
    **{
        _CCSDS.format(kind): (f"CCSDS {kind} messages", "Give the attitude as an AEM.")
        for kind in ("APM", "ACM")
    },
    r"\A\s*stk\.v\.": ("STK files", "Export the orbit as an OEM, or the attitude as an AEM."),
    r"^\*+ *Week +\d+ almanac|\A\s*\d+ +\S+\.AL3": ("GPS almanacs", "Give the orbits and clocks as SP3."),
    r"^DSIDP |\A\s*GIIRV": ("CHORB and IIRV orbits", _ORBIT),
    r"^\$\$SOE|^JPL/HORIZONS": ("tables of JPL Horizons", _ORBIT),
    r"^\s*NUM +STATION NAME +V?X ": ("Bernese station files", "Give the stations as SINEX."),
    r"\A\s*groops\s+\w+\s+version|<groops\b": (
        "GROOPS files other than instrument files in text",
        "Convert an instrument file to .txt with GROOPS's FileConvert, a field to ICGEM, normals to SINEX.",
    ),
    r"^ *gridstep ": ("ICGEM grids (.gdf)", "Give the model's coefficients (.gfc)."),
    r"\A\s*(PDS_VERSION_ID|CCSD3ZF)|<Product_Observational": (
        "PDS labels",
        "Name the table that it describes.",
    ),
    r"^COMMENT.*\n(.*\n)*?POTFIELD|\A\s*POTFIELD": ("GMAT's gravity files (.cof)", _FIELD),
    r"^\$\$.*Ocean loading": ("ocean loading tables (BLQ)", _NEEDLESS),
    r"EOP.*C04|IERS +BULLETIN|\A\s*version 2\s.*\n(.*\n)*?.*MJD +X-?P|\A[ \d]{6} \d{5}\.00 [IP] ": (
        "tables of Earth orientation",
        _OWN_EOP,
    ),
    r"^DATATYPE CssiSpaceWeather|F10\.7_OBS": (
        "tables of space weather",
        "Name it as space_weather_file in [forces].",
    ),
    r"^\s*\d{2,3}\.\w{3} +\w+ +\d+ +\d+( +-?\d*\.\d+){4}": (
        "ocean tide models",
        "Name it as ocean_tide_file or in atmospheric_tide_files in [forces].",
    ),
    r"Anm ?\(Real\)": ("tables of the ocean pole tide", "Name it as ocean_pole_tide_file in [forces]."),
    r"<Earth_(Explorer|Observation)_(File|Header)": (
        "Earth Explorer files without orbits or GOCE gradients",
        "Name the data block (.DBL) of a product, or its archive.",
    ),
    r"\A\s*<\?xml(?!.*\s*<(!doctype )?html)": (
        "XML files of this kind",
        "gravdist reads the XML of OEM, AEM, TDM, GOCE and Sentinel orbits.",
    ),
}


def unread(source: Source) -> InputError | None:
    """The refusal of `source`, if its format is one of these."""
    head = source.head[:6000]
    found = [entry for mark, entry in _BINARY.items() if source.start.startswith(mark)]
    found += [entry for pattern, entry in _TEXT.items() if re.search(pattern, head, re.M | re.I)]
    return source.error(f"{found[0][0]} are not read here.", found[0][1]) if found else None
