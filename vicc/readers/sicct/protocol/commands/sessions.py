"""Sessions, and the commands that this terminal declines."""

from cos import tlv
from vicc.readers.sicct.protocol.call import Call
from vicc.readers.sicct.protocol.link import ADMIN, Session
from vicc.readers.sicct.protocol.objects import TERMINAL, Refused, Sw, Tag, session_object

_LOGINS = {ADMIN: b"admin", b"user": b"user", b"": b""}  # 5.5.10.27, TIP1-A_3191
_MAX_STRING = 12


def init_session(call: Call) -> bytes:
    """5.10."""
    call.check_form(data=True)
    if not call.command.le:
        call.tolerate(Sw.WRONG_LE, "it takes an Le field")
    user, password, identifier = _session_object(call)
    if call.link.session:
        raise Refused(Sw.NOT_ALLOWED, "a session is open")
    _check_login(user, password)
    if identifier:
        raise Refused(Sw.WRONG_SESSION_ID, "the session ID has to be empty")
    session = Session(call.device.random(_MAX_STRING // 2).hex().upper().encode(), user)
    data = session_object(user, b"", session.identifier)
    answer = call.answer(data) if call.command.le else data + bytes(Sw.OK)
    call.link.session = session
    call.remark = "the administrator's" if session.is_admin else "a user's"
    call.device.reset()
    return answer


def close_session(call: Call) -> bytes:
    """5.11."""
    call.check_form(data=True, le=False)
    user, password, identifier = _session_object(call)
    session = call.link.require_session()
    call.claim_all()
    if password:  # It is optional, as is the name.
        _check_login(user, password)
    is_admin = user == ADMIN and bool(password)
    if user not in (b"", session.user) and not is_admin:
        raise Refused(Sw.EXECUTION_ERROR, "the session is another user's")
    if identifier != session.identifier and (identifier or not is_admin):
        raise Refused(Sw.WRONG_SESSION_ID, "that is not the ID of the open session")
    call.link.session = None
    call.device.reset()
    return call.answer()


def control_command(call: Call) -> bytes:
    """TIP1-A_3264."""
    call.begin()
    call.remark = "this terminal aborts no commands"
    return call.answer(status=Sw.WARNING)


def download(call: Call) -> bytes:
    """5.23.6 has 6900 for a download session that cannot start; the others need one."""
    call.address([TERMINAL])
    call.check_p2(call.command.p2 == 0)
    call.begin(admin=True)
    raise Refused(Sw.NOT_ALLOWED, "this terminal has no firmware to replace")


def _session_object(call: Call) -> list[bytes]:
    call.check_p2(call.command.p2 == 0)
    call.address([TERMINAL])
    call.check_objects({Tag.SESSION: 1}, Tag.SESSION)
    strings = tlv.expect(call.values(Tag.SESSION)[0], Tag.STRING, Tag.STRING, Tag.STRING)
    if max(map(len, strings)) > _MAX_STRING:
        raise Refused(Sw.INVALID_OBJECT, f"a string has more than {_MAX_STRING} characters")
    return strings


def _check_login(user: bytes, password: bytes) -> None:
    if _LOGINS.get(user) != password:
        raise Refused(Sw.EXECUTION_ERROR, "the name or the password is wrong")
