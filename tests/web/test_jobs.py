"""Opening a file, in this process."""

import pytest

from jde_lp import InputError
from jde_lp.web.files import Upload
from jde_lp.web.form.questions import QUESTIONS
from jde_lp.web.work import jobs

MODEL = QUESTIONS["lot"].model.replace("θ", "it").replace("good lot", "Qualität")


def opened(tmp_path, content):
    (tmp_path / "0").write_bytes(content)
    return dict(jobs.open_file(Upload(tmp_path / "0", "mine.toml"), 1_000_000, print))["opened"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_model_opens_as_its_text(tmp_path, encoding):
    assert opened(tmp_path, MODEL.replace("\n", "\r\n").encode(encoding)) == (MODEL, None)


@pytest.mark.parametrize(
    "content",
    [b"", b"look,n\n1,20\n", b"#" * 1_000_001, b"\x89PNG\0\0\xff", b"PK\x03\x04", MODEL.encode("utf-32")],
    ids=["empty", "csv", "long", "png", "zip", "utf-32"],
)
def test_a_refusal_names_the_file_as_the_user_does(tmp_path, content):
    with pytest.raises(InputError, match=r"mine\.toml") as raised:
        opened(tmp_path, content)
    assert str(tmp_path) not in str(raised.value)
