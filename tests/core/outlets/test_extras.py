import pytest

from progwire.outlets import filesystems

OUTLETS = {
    "sftp": 'url = "sftp://me@127.0.0.1:1/in"',
    "s3": 'url = "s3://ours"\naccess_key_env = "KEY"\nsecret_key_env = "KEY"',
}


@pytest.mark.parametrize("extra", OUTLETS)
def test_check_names_the_extra_that_an_outlet_lacks(cli, tmp_path, monkeypatch, extra):
    (tmp_path / "office.toml").write_text(f"[techniques.prog]\n[outlets.far]\n{OUTLETS[extra]}\n")
    monkeypatch.setenv("KEY", "made up")
    monkeypatch.setattr(filesystems, "find_spec", lambda library: None)
    assert f"pip install 'progwire[{extra}]'" in cli("check", status=1).output
