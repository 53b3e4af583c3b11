"""Exceptions and warnings."""


class TtcpdError(Exception):
    """Base of every error that ttcpd raises on purpose."""


class InputError(TtcpdError, ValueError):
    """A table, option or saved file cannot be used. The message gives the place, cause and remedy."""


class OutputError(TtcpdError):
    """An output could not be written. Earlier outputs are as they were."""


class TtcpdWarning(UserWarning):
    """Something that bears on a result. The same text is in the result's ``warnings``."""
