"""The names of the states, for those who need no card."""

from enum import StrEnum


class StateName(StrEnum):
    TRANSPORT_PIN = "transport-pin"
    ONE_TRY_LEFT = "one-try-left"
    BLOCKED_PIN = "blocked-pin"
    PUK_USED_UP = "puk-used-up"
    EXPIRED = "expired"
    NOT_YET_VALID = "not-yet-valid"
    FOREIGN_PKI = "foreign-pki"
    REVOKED = "revoked"
    STATUS_UNKNOWN = "status-unknown"
    ECC_ONLY = "ecc-only"
    RSA_ONLY = "rsa-only"
    TERMINATED = "terminated"
