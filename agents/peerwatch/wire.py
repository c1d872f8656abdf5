"""Pydantic models as msgpack bytes."""

import threading
from typing import Annotated, Any, TypeVar

import msgpack
from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, StringConstraints, TypeAdapter, ValidationError

from peerwatch.errors import BadMessage

MAX_PAYLOAD = 1 << 20
MAX_ITEMS = 16_384  # maps and arrays in what a robot sends, and entries in each
_HARMLESS = 1024  # bytes

RobotId = Annotated[str, StringConstraints(pattern=r"^\w[\w.\-]*$", max_length=64)]
Count = Annotated[int, Field(ge=0, lt=1 << 53)]
_ID = TypeAdapter(RobotId)


def _fail_fast(schema: object) -> None:
    """Else pydantic describes every bad item of a sequence, which can take gigabytes for one message."""
    if isinstance(schema, dict):
        if schema.get("type") == "tuple":
            schema["fail_fast"] = True
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        _fail_fast(part)


class Packed(BaseModel):
    """Base of all that travels. Unknown fields are ignored, so a later release can add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, ser_json_bytes="base64", val_json_bytes="base64")

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler, /) -> Any:
        _fail_fast(schema := handler(source))
        return schema


P = TypeVar("P", bound=Packed)


_new, _set_fields = object.__new__, vars(BaseModel)["__dict__"].__set__
_set_given, _set_extra, _set_private = (
    vars(BaseModel)[name].__set__ for name in ("__pydantic_fields_set__", "__pydantic_extra__", "__pydantic_private__")
)


def assemble(kind: type[P], fields: dict[str, object]) -> P:
    """A model from all of its fields, in their order and valid already: for those that are made by the thousand.

    It takes a quarter of the time of validation. `model_construct` takes longer than either.
    """
    model = _new(kind)
    _set_fields(model, fields)
    _set_given(model, set())
    _set_extra(model, None)
    _set_private(model, None)
    return model


class _Packer(threading.local):
    """Making one takes as long as packing a small message."""

    def __init__(self) -> None:
        # `vars` is several times quicker than model_dump, and the same while a model holds nothing but its fields.
        self.pack = msgpack.Packer(default=vars).pack


_packer = _Packer()


def pack(model: Packed) -> bytes:
    packed: bytes = _packer.pack(model)
    return packed


def unpack(kind: type[P], payload: bytes, limit: int = MAX_PAYLOAD) -> P:
    """Raises BadMessage. Another `limit` is for a trusted writer, whose items are not counted."""
    if len(payload) > limit:
        raise BadMessage("oversized")
    try:
        if len(payload) > _HARMLESS:
            _skim(payload)
        if len(payload) > MAX_ITEMS and limit == MAX_PAYLOAD:
            fields = _counted(payload)
        else:
            fields = msgpack.unpackb(payload, use_list=False, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise BadMessage("malformed") from None
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        other_version = isinstance(fields, dict) and "v" in kind.model_fields and fields.get("v", 1) != 1
        raise BadMessage("wrong version" if other_version else "invalid") from error


def _skim(payload: bytes) -> None:
    """Raises if arrays claim more entries than follow. Unpacking would first make room for them all, at every depth."""
    reader = msgpack.Unpacker(read_size=len(payload), max_buffer_size=len(payload))
    reader.feed(payload)
    reader.skip()


def _counted(payload: bytes) -> Any:
    """An empty map is one byte on the wire, and far more in time and memory."""
    left = MAX_ITEMS

    def count(item: object) -> object:
        nonlocal left
        if (left := left - 1) < 0:
            raise BadMessage("oversized")
        return item

    limits = {"max_array_len": MAX_ITEMS, "max_map_len": MAX_ITEMS, "max_ext_len": 0}
    return msgpack.unpackb(payload, use_list=False, object_hook=count, list_hook=count, **limits)


def is_id(text: str) -> bool:
    """Whether the text can name a robot: it is safe as a topic level, an account, a file name and a CSV cell."""
    try:
        _ID.validate_python(text)
    except ValidationError:
        return False
    return True
