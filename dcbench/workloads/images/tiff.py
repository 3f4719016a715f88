"""TIFF files that Pillow reads wrongly or not at all: deep, signed, floating-point or planar."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from dcbench.workloads.images.depth import Samples
from dcbench.workloads.listing import Source, as_file
from dcfiles.errors import InputError

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_ALPHA = (1, 2)
_ORIENTATION, _GDAL_NO_DATA = 274, 42113
_MOST_BANDS = 16


class Page:
    """The first picture of a TIFF file."""

    def __init__(self, path: Source, file: tifffile.TiffFile) -> None:
        self._path = path
        self._page: Any = file.pages.first
        self.has_more = len(file.pages) > 1
        self.pixels = self._page.imagewidth * self._page.imagelength * self._page.imagedepth
        orientation = self._page.tags.valueof(_ORIENTATION, 1)
        self.orientation = int(orientation) if isinstance(orientation, int) else 1
        self.no_data: float | None = None
        with contextlib.suppress(TypeError, ValueError):
            self.no_data = float(self._page.tags.valueof(_GDAL_NO_DATA))

    @property
    def is_ordinary(self) -> bool:
        """Whether its samples are unsigned and of 8 bits at most."""
        return bool(np.max(self._page.bitspersample) <= 8 and self._page.sampleformat == 1)

    def samples(self) -> tuple[Samples, list[str]] | None:
        """Its numbers and what was left out; ``None`` if tifffile lacks the means."""
        page = self._page
        if (
            page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB)
            or page.samplesperpixel > _MOST_BANDS
            or page.dtype is None
            or page.dtype.kind not in "uif"
        ):
            return None
        try:
            planes = page.asarray(squeeze=False)  # planes, depth, rows, columns, channels
        except (ImportError, NotImplementedError, ValueError) as error:
            if "imagecodecs" in str(error) or not isinstance(error, ValueError):
                return None
            raise
        bands = np.concatenate(list(planes[:, 0]), axis=2)
        alpha = None
        if page.extrasamples and page.extrasamples[-1] in _ALPHA and bands.shape[2] > 1:
            bands, alpha = bands[..., :-1], bands[..., -1]
        kept = 3 if bands.shape[2] >= 3 else 1
        steps = [f"first {kept} of {bands.shape[2]} bands"] if bands.shape[2] > kept else []
        found = Samples(
            values=bands[..., :kept],
            alpha=alpha,
            no_data=self.no_data,
            white_is_zero=page.photometric == _WHITE_IS_ZERO,
        )
        return found, steps

    @property
    def suits_pillow(self) -> bool:
        """Whether Pillow, if it opens this at all, gives the right numbers."""
        page = self._page
        if self.is_ordinary:
            return True
        is_planar = page.planarconfig == 2 and page.samplesperpixel > 1
        is_swapped = page.parent.byteorder == ">" and page.sampleformat != 1  # twice, by libtiff
        is_wrong_sign = (page.bitspersample, page.sampleformat) in ((8, 2), (32, 1))
        return not (is_planar or is_swapped or is_wrong_sign)

    def unsupported(self) -> InputError:
        """The error that names its layout."""
        page = self._page
        layout = "planar" if page.planarconfig == 2 else "interleaved"
        numbers = {2: "signed ", 3: "floating-point "}.get(page.sampleformat, "")
        compression = getattr(page.compression, "name", page.compression)
        return InputError(
            f"{self._path} is a TIFF of {page.samplesperpixel} {layout} {page.bitspersample}-bit "
            f"{numbers}channels with compression {compression}, which cannot be read here. "
            "Install imagecodecs, or save it as uncompressed grey or RGB."
        )


@contextlib.contextmanager
def first_page(path: Source) -> Iterator[Page | None]:
    """The first picture of ``path``, or ``None`` if tifffile cannot make out its header."""
    logger = logging.getLogger("tifffile")  # it logs every odd tag
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with contextlib.ExitStack() as stack:
            try:
                page = Page(path, stack.enter_context(tifffile.TiffFile(as_file(path))))
            except Exception:
                page = None
            yield page
    finally:
        logger.disabled = was_disabled
