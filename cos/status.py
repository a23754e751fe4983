"""Status words, and the exception that carries one out of a command."""

from enum import Enum
from functools import lru_cache


class Status(Enum):
    """A status word under one of its names; several names share a word.

    Words of the form 62Cx and 63Cx are listed with x = 0, and `Response.counter` fills in the x.
    """

    # gemSpec_COS 16.2
    NO_ERROR = 0x9000, "NoError"
    DATA_TRUNCATED = 0x6200, "DataTruncated"
    CORRUPT_DATA_WARNING = 0x6281, "CorruptDataWarning"
    END_OF_FILE_WARNING = 0x6282, "EndOfFileWarning"
    END_OF_RECORD_WARNING = 0x6282, "EndOfRecordWarning"
    UNSUCCESSFUL_SEARCH = 0x6282, "UnsuccessfulSearch"
    FILE_DEACTIVATED = 0x6283, "FileDeactivated"
    FILE_TERMINATED = 0x6285, "FileTerminated"
    RECORD_DEACTIVATED = 0x6287, "RecordDeactivated"
    TRANSPORT_STATUS = 0x62C0, "TransportStatus"
    PASSWORD_DISABLED = 0x62D0, "PasswordDisabled"
    AUTHENTICATION_FAILURE = 0x6300, "AuthenticationFailure"
    NO_AUTHENTICATION = 0x63CF, "NoAuthentication"
    RETRY_COUNTER = 0x63C0, "RetryCounter"
    UPDATE_RETRY_WARNING = 0x63C0, "UpdateRetryWarning"
    WRONG_SECRET_WARNING = 0x63C0, "WrongSecretWarning"
    ENCIPHER_ERROR = 0x6400, "EncipherError"
    KEY_INVALID = 0x6400, "KeyInvalid"
    OBJECT_TERMINATED = 0x6400, "ObjectTerminated"
    PARAMETER_MISMATCH = 0x6400, "ParameterMismatch"
    MEMORY_FAILURE = 0x6581, "MemoryFailure"
    WRONG_RECORD_LENGTH = 0x6700, "WrongRecordLength"
    CHANNEL_CLOSED = 0x6881, "ChannelClosed"
    NO_MORE_CHANNELS_AVAILABLE = 0x6981, "NoMoreChannelsAvailable"
    VOLATILE_KEY_WITHOUT_LCS = 0x6981, "VolatileKeyWithoutLCS"
    WRONG_FILE_TYPE = 0x6981, "WrongFileType"
    SECURITY_STATUS_NOT_SATISFIED = 0x6982, "SecurityStatusNotSatisfied"
    COMMAND_BLOCKED = 0x6983, "CommandBlocked"
    KEY_EXPIRED = 0x6983, "KeyExpired"
    PASSWORD_BLOCKED = 0x6983, "PasswordBlocked"
    KEY_ALREADY_PRESENT = 0x6985, "KeyAlreadyPresent"
    LONG_PASSWORD = 0x6985, "LongPassword"
    NO_KEY_REFERENCE = 0x6985, "NoKeyReference"
    NO_PRK_REFERENCE = 0x6985, "NoPrkReference"
    NO_PUK_REFERENCE = 0x6985, "NoPukReference"
    NO_RANDOM = 0x6985, "NoRandom"
    NO_RECORD_LIFE_CYCLE_STATUS = 0x6985, "NoRecordLifeCycleStatus"
    PASSWORD_NOT_USABLE = 0x6985, "PasswordNotUsable"
    WRONG_RANDOM_LENGTH = 0x6985, "WrongRandomLength"
    SHORT_PASSWORD = 0x6985, "ShortPassword"
    NO_CURRENT_EF = 0x6986, "NoCurrentEF"
    INCORRECT_SM_DO = 0x6988, "IncorrectSmDo"
    NEW_FILE_SIZE_WRONG = 0x6A80, "NewFileSizeWrong"
    NUMBER_PRECONDITION_WRONG = 0x6A80, "NumberPreconditionWrong"
    NUMBER_SCENARIO_WRONG = 0x6A80, "NumberScenarioWrong"
    VERIFICATION_ERROR = 0x6A80, "VerificationError"
    WRONG_CIPHERTEXT = 0x6A80, "WrongCiphertext"
    WRONG_TOKEN = 0x6A80, "WrongToken"
    UNSUPPORTED_FUNCTION = 0x6A81, "UnsupportedFunction"
    FILE_NOT_FOUND = 0x6A82, "FileNotFound"
    RECORD_NOT_FOUND = 0x6A83, "RecordNotFound"
    DATA_TOO_BIG = 0x6A84, "DataTooBig"
    FULL_RECORD_LIST = 0x6A84, "FullRecordList"
    MESSAGE_TOO_LONG = 0x6A84, "MessageTooLong"
    OUT_OF_MEMORY = 0x6A84, "OutOfMemory"
    INCONSISTENT_KEY_REFERENCE = 0x6A88, "InconsistentKeyReference"
    KEY_NOT_FOUND = 0x6A88, "KeyNotFound"
    PASSWORD_NOT_FOUND = 0x6A88, "PasswordNotFound"
    PRK_NOT_FOUND = 0x6A88, "PrKNotFound"
    PUK_NOT_FOUND = 0x6A88, "PukNotFound"
    DUPLICATED_OBJECT = 0x6A89, "DuplicatedObject"
    DF_NAME_EXISTS = 0x6A8A, "DfNameExists"
    OFFSET_TOO_BIG = 0x6B00, "OffsetTooBig"
    INSTRUCTION_NOT_SUPPORTED = 0x6D00, "InstructionNotSupported"

    # ISO/IEC 7816-4, for the cases that gemSpec_COS leaves to the manufacturer
    EXECUTION_ERROR = 0x6400, "ExecutionError"
    WRONG_LENGTH = 0x6700, "WrongLength"
    SECURE_MESSAGING_NOT_SUPPORTED = 0x6882, "SecureMessagingNotSupported"
    LAST_COMMAND_EXPECTED = 0x6883, "LastCommandExpected"
    CHAINING_NOT_SUPPORTED = 0x6884, "ChainingNotSupported"
    REFERENCE_DATA_NOT_USABLE = 0x6984, "ReferenceDataNotUsable"
    CONDITIONS_NOT_SATISFIED = 0x6985, "ConditionsNotSatisfied"
    SM_DO_MISSING = 0x6987, "SmDoMissing"
    WRONG_DATA = 0x6A80, "WrongData"
    WRONG_PARAMETERS = 0x6A86, "WrongParameters"
    LC_INCONSISTENT = 0x6A87, "LcInconsistent"
    DATA_NOT_FOUND = 0x6A88, "DataNotFound"
    WRONG_P1_P2 = 0x6B00, "WrongP1P2"
    CLASS_NOT_SUPPORTED = 0x6E00, "ClassNotSupported"
    NO_PRECISE_DIAGNOSIS = 0x6F00, "NoPreciseDiagnosis"

    def __init__(self, word: int, label: str) -> None:
        self.word = word
        self.label = label

    def __bytes__(self) -> bytes:
        return self.word.to_bytes(2)


@lru_cache(maxsize=256)
def label_of(word: int) -> str:
    """Every name of a status word, for one who sees only the wire."""
    words = (word, word & 0xFFF0) if word & 0xF0 == 0xC0 else (word,)
    labels = [status.label for status in Status if status.word in words]
    return " or ".join(labels) or "unknown status"


class Refusal(Exception):
    """Ends a command with an error, and undoes whatever it has changed in the object system.

    The reason is for traces. It never holds a PIN, a key or protected data.
    """

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status
        self.reason = reason
