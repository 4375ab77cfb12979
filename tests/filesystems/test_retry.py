import pytest
from botocore.exceptions import ClientError
from s3fs.errors import translate_boto_error

from photograde.filesystems.retries import Fault, classify


@pytest.mark.parametrize(
    ("code", "message", "fault"),
    [
        ("KMS.DisabledException", "the key is disabled", Fault.DENIED),
        ("KMS.ThrottlingException", "too many calls", Fault.UNAVAILABLE),
        ("InvalidRequest", "stored using a form of Server Side Encryption", Fault.DENIED),
        ("InvalidArgument", "a header is wrong", Fault.WRONG_CALL),
        ("RequestTimeTooSkewed", "the difference is too large", Fault.CLOCK),
        ("RequestTimeout", "the socket was idle", Fault.UNAVAILABLE),
        ("ConditionalRequestConflict", "another write is under way", Fault.UNAVAILABLE),
        ("PreconditionFailed", "it exists", Fault.WRONG_CALL),
    ],
)
def test_s3s_answers_as_s3fs_raises_them(code, message, fault):
    answer = ClientError({"Error": {"Code": code, "Message": message}}, "GetObject")
    assert classify(translate_boto_error(answer)) is fault
