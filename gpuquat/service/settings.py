"""The service's limits, and the error that becomes an HTTP refusal."""

from dataclasses import dataclass

MIB = 2**20
# While it is parsed or written, a JSON number takes many times the memory of one in an array.
JSON_BODY_BYTES = 16 * MIB
JSON_RESULT_NUMBERS = 2**21
MAX_PICTURE_SIDE = 2048
# Each solve poses the whole skeleton anew.
MAX_IK_STEPS = 64
WARNINGS_HEADER = "Gpuquat-Warnings"


@dataclass(frozen=True)
class Settings:
    body_bytes: int = 64 * MIB
    unpacked_bytes: int = 256 * MIB
    result_bytes: int = 256 * MIB
    queue_length: int = 64
    cached_models: int = 64
    cache_bytes: int = 1024 * MIB
    seconds: float = 60.0


class RefusalError(Exception):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason
