import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from dcbench.codecs import get_codec
from dcbench.workloads.images import quality
from dcbench.workloads.images.loading import read_image
from dcfiles.errors import InputError


def load_image(path, tile=1):
    decoded = read_image(path, tile)
    return decoded.data, decoded.conversion


def photo(height=40, width=56):
    noise = np.random.default_rng(0).integers(0, 256, (height // 4 + 1, width // 4 + 1, 3))
    return Image.fromarray(noise.astype(np.uint8)).resize((width, height))


def saved(format):
    photo().save(buffer := io.BytesIO(), format)
    return buffer.getvalue()


def png(width, height, depth, rows):
    """An RGB PNG, written here because Pillow cannot write these."""
    header = struct.pack(">IIBBBBB", width, height, depth, 2, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND")
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    Path("in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    return Path("in.png")


@pytest.mark.parametrize(
    ("mode", "colour", "name", "pixel", "stated"),
    [
        ("RGB", (1, 2, 3), "in.png", (1, 2, 3), None),
        ("L", 77, "in.png", 77, None),
        ("1", 1, "in.png", 255, "1-bit to grey"),
        ("P", (10, 20, 30), "in.gif", (10, 20, 30), "palette to RGB"),
        ("RGBA", (255, 0, 0, 51), "in.png", (255, 204, 204), "alpha flattened on white"),
        ("LA", (0, 51), "in.png", 204, "alpha flattened on white"),
        ("CMYK", (255, 0, 255, 0), "in.tif", (0, 255, 0), "CMYK to RGB"),
        ("I;16", 100 * 257, "in.png", 100, "16-bit grey scaled to 8 bits"),
        ("I;16", 100 * 257, "in.tif", 100, "16-bit grey scaled to 8 bits"),
    ],
)
def test_each_mode_is_converted_as_stated(mode, colour, name, pixel, stated):
    Image.new(mode, (4, 2), colour).save(name)
    image, conversion = load_image(Path(name))
    assert (image.getpixel((0, 0)), conversion) == (pixel, stated)


def test_16_bit_colour_keeps_its_high_bytes():
    image, conversion = load_image(png(1, 1, 16, bytes([0, 10, 1, 20, 2, 30, 3])))
    assert (image.getpixel((0, 0)), conversion) == ((10, 20, 30), "16-bit colour cut to 8 bits")


def test_floating_point_grey_is_stretched():
    Image.fromarray(np.array([[-1, -0.6, 1]], dtype=np.float32)).save("in.tif")
    assert np.asarray(load_image(Path("in.tif"))[0]).tolist() == [[0, 51, 255]]


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_an_image_is_turned_upright_and_loses_its_metadata(name):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    photo().save(name, exif=exif, icc_profile=b"profile" * 100)
    image, conversion = load_image(Path(name))
    assert np.array_equal(image, np.rot90(photo(), -1)) and "EXIF" in conversion
    assert b"iCCP" not in get_codec("png").compress(image, 1)


def test_tiling_stacks_the_image():
    photo().save("in.png")
    assert np.array_equal(load_image(Path("in.png"), 3)[0], np.vstack([photo()] * 3))


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "WEBP", "BMP"])
def test_a_cut_image_is_refused(cli, format):
    Path("cut").write_bytes(saved(format)[: len(saved(format)) * 3 // 4])
    outcome = cli("measure", "cut", "--algo", "jpeg")
    assert outcome.status == 2 and "damaged" in outcome.err


@pytest.mark.parametrize(("side", "tile"), [(9000, 1), (2_000_000, 1), (1000, 81)])
def test_too_many_pixels_are_refused_from_the_header(side, tile):
    with pytest.raises(InputError, match="80 million pixels"):
        load_image(png(side, side, 8, b"no pixels follow"), tile)


@given(st.sampled_from(["PNG", "JPEG", "BMP", "GIF"]), st.integers(0, 400), st.binary(max_size=8))
def test_any_damage_gives_an_image_or_our_error(format, at, patch):
    content = saved(format)
    Path("in").write_bytes(content[:at] + patch + content[at + len(patch) :])
    try:
        assert load_image(Path("in"))[0].mode in ("L", "RGB")
    except InputError as error:
        assert str(error).startswith("in ")


@pytest.mark.parametrize("size", [(11, 11), (40, 56), (333, 700)])  # the last goes in strips
@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_ssim_and_psnr_equal_scikit_images(size, mode):
    jpeg, original = get_codec("jpeg"), photo(*size).convert(mode)
    decoded = jpeg.decompress(jpeg.compress(original, 30))
    pixels = np.asarray(original), np.asarray(decoded)
    luma = (a @ [0.299, 0.587, 0.114] if mode == "RGB" else a for a in pixels)
    expected = structural_similarity(
        *luma, data_range=255, gaussian_weights=True, use_sample_covariance=False
    )
    assert quality.ssim(original, decoded) == pytest.approx(expected, rel=1e-9)
    assert quality.psnr_db(original, decoded) == pytest.approx(peak_signal_noise_ratio(*pixels))


def test_an_unchanged_image_of_one_pixel_has_ssim_1_and_no_psnr():
    dot = Image.new("RGB", (1, 1), "red")
    assert (quality.ssim(dot, dot), quality.psnr_db(dot, dot)) == (pytest.approx(1), None)
