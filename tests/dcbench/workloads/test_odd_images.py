"""Deep, planar and oddly tagged pictures must give the pixels of their ordinary twins."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from dcbench.codecs import get_codec
from dcbench.workloads.images.loading import read_image
from dcfiles.errors import InputError

NOISE = np.random.default_rng(0).integers(0, 256, (12, 16, 3), dtype=np.uint8)
COLOUR = np.array(Image.fromarray(NOISE).resize((64, 48), Image.Resampling.BICUBIC))
COLOUR[-1, -2:] = [[0] * 3, [255] * 3]
GREY = COLOUR[..., 0]


def deepened(pixels, bits):
    return np.rint(pixels / 255 * (2**bits - 1)).astype(np.uint16)


def assert_shows(name, pixels, where=...):
    decoded = read_image(Path(name))
    assert np.abs(np.asarray(decoded.data, int) - pixels)[where].max() <= 1
    assert not decoded.notes
    return decoded.conversion


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def write_png(values, before=b"", after=b""):
    values = np.atleast_3d(values)
    height, width, channels = values.shape
    kind = {1: 0, 2: 4, 3: 2, 4: 6}[channels]
    header = struct.pack(">IIBBBBB", width, height, 8 * values.itemsize, kind, 0, 0, 0)
    rows = b"".join(b"\0" + row.astype(f">u{values.itemsize}").tobytes() for row in values)
    middle = before + chunk(b"IDAT", zlib.compress(rows)) + after
    Path("in.png").write_bytes(
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + middle + chunk(b"IEND", b"")
    )
    return "in.png"


def write_tiff(values, **options):
    photometric = "rgb" if values.ndim == 3 else "minisblack"
    tifffile.imwrite("in.tif", values, **{"photometric": photometric} | options)
    return "in.tif"


def write_planar(values):
    planes = np.moveaxis(values, 2, 0) if values.ndim == 3 else values
    return write_tiff(planes, planarconfig="separate" if values.ndim == 3 else None)


def write_pnm(values):
    header = b"P%d 64 48 65535\n" % (6 if values.ndim == 3 else 5)
    Path("in.pnm").write_bytes(header + values.astype(">u2").tobytes())
    return "in.pnm"


def write_lzw(values):
    """One strip of literal codes, cleared often enough to keep them 9 bits wide."""
    raw = values.tobytes()
    codes = [code for at in range(0, len(raw), 200) for code in (256, *raw[at : at + 200])]
    bits = "".join(f"{code:09b}" for code in (*codes, 257))
    strip = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8), "big")
    photometric = "rgb" if values.ndim == 3 else "minisblack"
    layout = {"shape": values.shape, "dtype": values.dtype, "photometric": photometric}
    tifffile.imwrite("in.tif", iter([strip]), compression="zlib", rowsperstrip=48, **layout)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(5)
    return "in.tif"


@pytest.mark.parametrize("write", [write_png, write_tiff, write_planar, write_pnm, write_lzw])
@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "colour"])
def test_any_depth_in_16_bits_uses_its_own_range(write, bits, pixels):
    assert f"{bits}-bit" in assert_shows(write(deepened(pixels, bits)), pixels)


@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("opaque", [4095, 65535])
def test_deep_pictures_with_alpha(pixels, opaque):
    alpha = np.full(GREY.shape, opaque, np.uint16)
    alpha[0] = 0
    expected = pixels.copy()
    expected[0] = 255
    assert_shows(write_png(np.dstack([deepened(pixels, 12), alpha])), expected)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("i1", 1, -128),
        ("i2", 16, -2000),
        (">i2", 16, -2000),
        ("u2", 4, 29000),
        ("u4", 2**24, 0),
        ("i4", 1000, -(10**6)),
        ("f2", 1, 0),
        ("f4", 1 / 255, 0),
        (">f4", 1e-9, 0),
        ("f8", 1e-3, 1e6),
    ],
)
@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "colour"])
def test_signed_floating_and_narrow_ranges_are_stretched(dtype, scale, offset, pixels):
    values = (pixels.astype(float) * scale + offset).astype(dtype)
    assert "stretched" in assert_shows(write_tiff(values), pixels)


@pytest.mark.parametrize(
    ("dtype", "marker"),
    [
        *(("f4", marker) for marker in (-3.4028235e38, np.nan, np.inf, -9999, 9.97e36)),
        ("i2", -32768),
        ("u2", 65535),
        ("u2", 0),
    ],
)
@pytest.mark.parametrize("rows", [1, 30])
def test_no_data_values_do_not_flatten_the_rest(dtype, marker, rows):
    values = (GREY.astype(int) * 3 + 2000).astype(dtype)
    values[:rows] = marker
    conversion = assert_shows(write_tiff(values), GREY, np.s_[rows:])
    assert f"{64 * rows:,} no-data" in conversion


def test_a_declared_no_data_value_counts_even_when_it_is_close():
    values = GREY.astype("f4")
    values[0] = -99
    assert_shows(write_tiff(values, extratags=[(42113, "s", 0, "-99")]), GREY, np.s_[1:])


def test_planar_bytes_further_bands_and_inverted_grey():
    assert assert_shows(write_planar(COLOUR), COLOUR) is None
    bands = deepened(np.dstack([COLOUR, GREY, GREY]), 12)
    name = write_tiff(bands, photometric="minisblack", planarconfig="contig")
    assert "first 3 of 5 bands" in assert_shows(name, COLOUR)
    assert_shows(write_tiff(deepened(255 - GREY, 16), photometric="miniswhite"), GREY)


def test_a_layout_that_cannot_be_read_is_named():
    write_tiff(np.zeros((4, 8, 8), "u2"), photometric="separated", planarconfig="separate")
    with pytest.raises(InputError, match="4 planar 16-bit channels"):
        read_image(Path("in.tif"))


def test_a_deep_tiff_is_turned_upright():
    name = write_tiff(deepened(GREY, 12), extratags=[(274, "H", 1, 6)])
    assert_shows(name, np.rot90(GREY, -1))


BIG = zlib.compress(bytes(1_200_000))


@pytest.mark.parametrize(
    "extra",
    [
        chunk(b"iCCP", b"profile\0\0" + BIG),
        chunk(b"zTXt", b"Comment\0\0" + BIG),
        chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + BIG),
        chunk(b"iCCP", b"profile\0\7unknown method"),
        chunk(b"eXIf", b"not EXIF"),
        chunk(b"pHYs", b"short"),
        chunk(b"tEXt", b"a\0b")[:-4] + b"\0\0\0\0",
    ],
    ids=["profile", "text", "xmp", "method", "exif", "short", "checksum"],
)
@pytest.mark.parametrize("place", ["before", "after"])
def test_png_metadata_never_refuse_a_picture(extra, place):
    assert assert_shows(write_png(COLOUR, **{place: extra}), COLOUR) is None


def exif_with_negative_altitude():
    first = struct.pack("<H" + "HHII" * 2 + "I", 2, 274, 3, 1, 6, 34853, 4, 1, 38, 0)
    gps = struct.pack("<HHHIIIii", 1, 6, 10, 1, 56, 0, -5, 1)
    return b"Exif\0\0II*\0\x08\0\0\0" + first + gps


@pytest.mark.parametrize(
    ("marker", "body", "turns"),
    [
        (0xE1, exif_with_negative_altitude(), -1),
        (0xE1, exif_with_negative_altitude()[:45], -1),
        (0xE1, b"Exif\0\0garbage", 0),
        (0xE1, b'http://ns.adobe.com/xap/1.0/\0<x tiff:Orientation="8"/>', 1),
        (0xE2, b"ICC_PROFILE\0", 0),
        (0xE2, b"MPF\0II*\0\xff\xff", 0),
        (0xED, b"Photoshop 3.0\x008BIM\x03\xed", 0),
    ],
)
def test_jpeg_metadata_never_refuse_a_picture(marker, body, turns):
    Image.fromarray(COLOUR).save(plain := io.BytesIO(), "JPEG")
    segment = struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
    Path("in.jpg").write_bytes(b"\xff\xd8" + segment + plain.getvalue()[2:])
    assert_shows("in.jpg", np.rot90(Image.open(plain), turns))


def test_odd_exif_in_webp_and_tiff():
    Image.fromarray(COLOUR).save("in.webp", lossless=True, exif=exif_with_negative_altitude())
    assert_shows("in.webp", np.rot90(COLOUR, -1))
    Image.fromarray(COLOUR).save("in.tif", tiffinfo={65000: 10**9})
    content = Path("in.tif").read_bytes()
    for group in (34665, 40965):  # pointers past the end of the file
        pointer = content.replace(struct.pack("<HH", 65000, 4), struct.pack("<HH", group, 4))
        Path("in.tif").write_bytes(pointer)
        assert_shows("in.tif", COLOUR)


@pytest.mark.parametrize("suffix", ["tga", "pcx", "sgi", "dds"])
def test_rarer_formats_are_read(suffix):
    Image.fromarray(COLOUR).save(f"in.{suffix}")
    assert_shows(f"in.{suffix}", COLOUR)


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("a.heic", b"\0\0\0\x1cftypheic\0\0\0\0mif1heicmiaf", "HEIC.*heif-convert"),
        ("a.jxl", b"\xff\x0a" + bytes(20), "JPEG XL.*djxl"),
        ("a.nef", b"II*\0", "raw file"),
        ("a.eps", b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n", "not an image"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content, told):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=told):
        read_image(Path(name))


def test_a_picture_that_conversion_leaves_flat_is_warned_of():
    hidden = np.dstack([COLOUR, np.full(GREY.shape, 3, np.uint8)])
    assert "nearly flat" in read_image(Path(write_png(hidden))).notes[0]
    assert "nearly flat" in read_image(Path(write_tiff(np.full((8, 8), np.nan, "f4")))).notes[0]
    assert not read_image(Path(write_png(GREY // 64))).notes  # it was flat to begin with


@pytest.mark.parametrize("name", ["jpeg", "png", "webp"])
def test_decoding_does_not_try_other_formats(name, monkeypatch):
    codec = get_codec(name)
    compressed = codec.compress(Image.fromarray(COLOUR), 5)
    monkeypatch.delattr(Image, "open")
    assert codec.decompress(compressed).size == (64, 48)


@pytest.mark.parametrize(
    ("name", "ratio"),
    [
        ("12-bit.tif", 3.6),
        ("nodata.tif", 3.6),
        ("planar.tif", 11.36),
        ("negative-altitude.jpg", 9.55),
        ("large-profile.png", 11.36),
        ("picture.tga", 11.36),
    ],
)
def test_real_photographs(test_data, name, ratio):
    image = read_image(test_data / "faults" / "images" / name).data
    measured = len(image.tobytes()) / len(get_codec("jpeg").compress(image, 80))
    assert measured == pytest.approx(ratio, rel=0.01)
