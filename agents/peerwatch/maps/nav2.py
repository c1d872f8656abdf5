"""A Nav2 map or filter mask: a YAML file and an image, as an occupancy grid and as polygons."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import InputError, explained
from peerwatch.textfiles import read_text

MAX_CELLS = 64_000_000
MAX_RUNS = 200_000  # rectangles that its cells make up
OCCUPIED, UNKNOWN = 100, -1
_SAVED_AS_UNKNOWN = 205  # by map_saver, whose own usual threshold then reads it as free
_MAX_YAML = 1 << 16
_SMOOTHING = 0.75  # cells; enough to straighten a staircase, and not to lose a wall that is one cell thick

Mask = NDArray[np.bool_]


class _Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    image: str = Field(min_length=1, max_length=1000)
    resolution: float = Field(ge=1e-3, le=10)
    origin: list[Annotated[float, Field(ge=-1e8, le=1e8)]] = Field(min_length=3, max_length=3)
    occupied_thresh: float = Field(ge=0, le=1)
    free_thresh: float = Field(ge=0, le=1)
    negate: bool = False
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda word: str(word).casefold())] = "trinary"


class Grid(NamedTuple):
    cells: NDArray[np.int8]
    """0 to OCCUPIED, or UNKNOWN. Row 0 is at the origin."""
    resolution: float
    origin: tuple[float, ...]

    def shapes(self, mask: Mask) -> list[BaseGeometry]:
        return self._placed(_polygons(mask))

    def walls(self) -> tuple[list[BaseGeometry], float]:
        """With how far smoothing has moved them. Unknown cells are solid if occupied ones wholly enclose them."""
        unknown = self.cells == UNKNOWN
        is_open = np.pad(~unknown & (self.cells < OCCUPIED), 1, constant_values=True)
        leaks = unknown & (is_open[:-2, 1:-1] | is_open[2:, 1:-1] | is_open[1:-1, :-2] | is_open[1:-1, 2:])
        parts = _polygons(unknown)
        leaking = shapely.STRtree(np.asarray(shapely.points(np.argwhere(leaks)[:, ::-1] + 0.5))).query(
            parts, "contains"
        )[0]
        solid = shapely.union_all([*_polygons(self.cells == OCCUPIED), *np.delete(parts, leaking)])
        exact = shapely.simplify(solid, 0)
        smooth = shapely.simplify(exact, _SMOOTHING)
        is_moved = shapely.get_num_coordinates(smooth) < shapely.get_num_coordinates(exact)
        return self._placed(shapely.get_parts(smooth)), _SMOOTHING * self.resolution * bool(is_moved)

    def _placed(self, shapes: NDArray[np.object_]) -> list[BaseGeometry]:
        cos, sin = (self.resolution * part(self.origin[2]) for part in (math.cos, math.sin))
        placed = shapely.transform(shapes, lambda points: points @ ((cos, sin), (-sin, cos)) + self.origin[:2])
        return [each if each.is_valid else each.buffer(0) for each in placed if not each.is_empty]


def read_grid(path: Path) -> Grid:
    """As Nav2's map_server does. Raises InputError."""
    header = _header(path)
    shade, alpha = _image(path.parent / header.image)
    occupancy = shade / 255 if header.negate else 1 - shade / 255
    low, high = header.free_thresh, header.occupied_thresh
    if header.mode == "raw":
        cells = np.where(shade.round() <= OCCUPIED, shade.round(), UNKNOWN)
    elif header.mode == "scale":
        cells = np.where(
            alpha < 255, UNKNOWN, np.clip(np.rint(100 * (occupancy - low) / max(high - low, 1e-9)), 0, 100)
        )
    else:
        is_known = (alpha == 255) & ((shade != _SAVED_AS_UNKNOWN) | header.negate)
        cells = np.where(is_known & (occupancy >= high), OCCUPIED, np.where(is_known & (occupancy <= low), 0, UNKNOWN))
    return Grid(cells[::-1].astype(np.int8), header.resolution, tuple(header.origin))


def _header(path: Path) -> _Header:
    import yaml

    if path.suffix.casefold() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: is an image; name the YAML file that goes with it")
    try:
        fields = yaml.load(read_text(path, _MAX_YAML).removeprefix("%YAML:1.0"), yaml.BaseLoader)
        if not isinstance(fields, dict):
            raise InputError(f"{path}: is not a Nav2 map's YAML, which has `image`, `resolution` and `origin`")
        return _Header.model_validate({str(key).casefold(): value for key, value in fields.items()})
    except (yaml.YAMLError, RecursionError) as error:
        line = f", line {mark.line + 1}" if (mark := getattr(error, "problem_mark", None)) else ""
        raise InputError(f"{path}{line}: is not valid YAML: {getattr(error, 'problem', 'it cannot be read')}") from None
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        cause = "is required" if problem["type"] == "missing" else problem["msg"].replace("Input should", "must")
        raise InputError(f"{path}: {problem['loc'][0]}: {cause}") from None


def _image(path: Path) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
    """Each cell's shade and opacity, from 0 to 255."""
    from PIL import Image, UnidentifiedImageError

    with explained(path), path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            image = Image.open(file, formats=["PPM", "PNG", "BMP", "JPEG", "TIFF"])
            if image.width * image.height > MAX_CELLS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):
                return (np.asarray(image) / 257).astype(np.float32), np.full(image.size[::-1], 255, np.uint8)
            pixels = np.asarray(image.convert("RGBA"))
        except Image.DecompressionBombError:
            raise InputError(f"{path}: has more than the limit of {MAX_CELLS:,} cells") from None
        except (OSError, ValueError, SyntaxError) as error:
            cause = "" if isinstance(error, UnidentifiedImageError) else f": {str(error)[:100]}"
            raise InputError(f"{path}: is not a whole PGM, PNG or BMP image{cause}") from None
    return pixels[..., :3].mean(axis=2, dtype=np.float32), pixels[..., 3]


def _polygons(mask: Mask) -> NDArray[np.object_]:
    """In cells. Each row's runs are rectangles, joined with those above that are the same."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    order = np.lexsort((rows[::2], columns[1::2], columns[::2]))
    runs = np.column_stack((columns[::2], rows[::2], columns[1::2]))[order]
    firsts = np.flatnonzero((np.diff(runs, axis=0, prepend=-9) != (0, 1, 0)).any(axis=1))
    if len(firsts) > MAX_RUNS:
        raise InputError(f"its cells make more than the limit of {MAX_RUNS:,} rectangles; clean it of specks")
    tops = runs[firsts, 1] + np.diff(firsts, append=len(runs))
    boxes = shapely.box(runs[firsts, 0], runs[firsts, 1], runs[firsts, 2], tops)
    return shapely.get_parts(shapely.simplify(shapely.union_all(boxes), 0))
