"""Pydantic models as msgpack bytes."""

from typing import Annotated, TypeVar

import msgpack
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, TypeAdapter, ValidationError

from peerwatch.errors import BadMessage

MAX_PAYLOAD = 1 << 20
ID_PATTERN = r"^\w[\w.\-]{0,63}$"

RobotId = Annotated[str, StringConstraints(pattern=ID_PATTERN)]
Count = Annotated[int, Field(ge=0, lt=1 << 53)]
_ID = TypeAdapter(RobotId)


class Packed(BaseModel):
    """Base of all that travels. Unknown fields are ignored, so a later release can add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, ser_json_bytes="base64", val_json_bytes="base64")


P = TypeVar("P", bound=Packed)


def pack(model: Packed) -> bytes:
    # `vars` is several times quicker than model_dump, and the same while a model holds nothing but its fields.
    packed: bytes = msgpack.packb(model, default=vars)
    return packed


def unpack(kind: type[P], payload: bytes, limit: int = MAX_PAYLOAD) -> P:
    if len(payload) > limit:
        raise BadMessage("oversized")
    try:
        fields = msgpack.unpackb(payload, use_list=False, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise BadMessage("malformed") from None
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        other_version = isinstance(fields, dict) and "v" in kind.model_fields and fields.get("v", 1) != 1
        raise BadMessage("wrong version" if other_version else "invalid") from error


def is_id(text: str) -> bool:
    """Whether the text can name a robot: it is safe as a topic level, an account, a file name and a CSV cell."""
    try:
        _ID.validate_python(text)
    except ValidationError:
        return False
    return True
