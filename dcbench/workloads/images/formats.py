"""Which formats are read, and what to say of the others."""

from __future__ import annotations

import re

from PIL import Image

from dcbench.workloads.kinds import WrongKindError
from dcbench.workloads.listing import Source
from dcfiles.errors import InputError

_BY_CONTENT = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP", "AVIF", "JPEG2000", "QOI")
# Pillow hands these to other programs, only recognises them, or ignores their scaling.
_NEVER = {"EPS", "WMF", "BUFR", "GRIB", "HDF5", "MPEG", "IPTC", "FITS"}
_RAW_SUFFIXES = {".dng", ".nef", ".arw", ".cr2", ".cr3", ".orf", ".rw2", ".raf", ".pef"}
_UNREADABLE = {
    rb"....ftyp(hei[cxms]|hev[cx])": ("a HEIC picture", "heif-convert"),
    rb"....ftypavi[fs]": ("an AVIF picture", "avifdec"),
    rb"....ftypm(if|sf)1": ("a HEIF picture", "heif-convert"),
    rb"\xff\x0a|\0\0\0\x0cJXL ": ("a JPEG XL picture", "djxl"),
    rb"v/1\x01": ("an OpenEXR picture", "ImageMagick"),
    rb"#\?(RADIANCE|RGBE)": ("a Radiance HDR picture", "ImageMagick"),
    rb"SIMPLE  =": ("a FITS picture", "ImageMagick"),
    rb".{128}DICM": ("a DICOM picture", "dcm2pnm"),
}
HEAD_BYTES = 132


def formats_for(path: Source) -> list[str]:
    """The formats to try. A rare one needs its suffix, since some have no signature to tell by."""
    Image.init()
    named = Image.registered_extensions().get(path.suffix.lower(), "")
    return [name for name in (*_BY_CONTENT, named) if name in Image.OPEN and name not in _NEVER]


def _convert_it(path: Source, what: str, tool: str) -> InputError:
    return InputError(
        f"{path} is {what}, which this Pillow cannot read. Convert it to PNG, with {tool} for one."
    )


def refuse_camera_raw(path: Source) -> None:
    """Most are TIFF files whose first picture is a thumbnail, which would pass for the photo."""
    if path.suffix.lower() in _RAW_SUFFIXES:
        raise _convert_it(path, "a camera's raw file", "darktable")


def unidentified(path: Source, head: bytes) -> InputError:
    """The error for a file that starts with ``head`` and that Pillow does not know."""
    for signature, (what, tool) in _UNREADABLE.items():
        is_built_in = tool == "avifdec" and "AVIF" in Image.OPEN
        if re.match(signature, head, re.DOTALL) and not is_built_in:
            return _convert_it(path, what, tool)
    return WrongKindError(
        f"{path} is not an image, or its header is damaged. Give image codecs a PNG, JPEG "
        "or TIFF file; measure other files with a codec such as gzip."
    )
