import errno
import json
import os
import sys
from types import SimpleNamespace

import pytest

from qkpbound import InputError
from qkpbound.study import journal as journal_module
from qkpbound.study.journal import open_journal

JOBS = {"a": [{"upper": 1}], "b": [{"upper": 2}, {"upper": 3}]}


def finish(path):
    with open_journal(path) as journal:
        for job, results in JOBS.items():
            if not journal.is_done(job):
                journal.add_results(job, {"file": job}, results)


def test_a_journal_cut_off_at_any_byte_resumes_to_the_same_file(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    path = tmp_path / "results.jsonl"
    finish(path)
    whole = path.read_bytes()
    assert [json.loads(line)["version"] for line in whole.splitlines()] == [1, 1, 1]
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        finish(path)
        assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"my notes", "line 1: not a batch result"),
        (b'{"upper": 3}\n{"for', "line 1: not a batch result"),
        (b"\n\xff\xfe\x00\n", "line 2: not a batch result"),
        (b'{"format": "qkpbound-batch", "version": 2}\n', "version 2"),
    ],
)
def test_another_kind_of_file_is_refused_and_left_as_it_is(content, cause, tmp_path):
    path = tmp_path / "results.jsonl"
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        finish(path)
    assert path.read_bytes() == content


def test_two_batches_cannot_share_a_journal(tmp_path):
    with open_journal(tmp_path / "a.jsonl"), pytest.raises(InputError, match="another batch"):
        finish(tmp_path / "a.jsonl")


def test_on_windows_the_lock_is_on_a_byte_that_no_reader_needs(tmp_path, monkeypatch):
    locked = []

    def locking(descriptor, mode, size):
        region = (os.lseek(descriptor, 0, os.SEEK_CUR), size, mode)
        if region in locked:
            raise OSError(errno.EACCES, "Permission denied")
        locked.append(region)

    path, elsewhere = tmp_path / "a.jsonl", tmp_path / "b.jsonl"
    finish(elsewhere)
    monkeypatch.setattr(journal_module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    finish(path)
    assert path.read_bytes() == elsewhere.read_bytes() and locked[0][0] > 1e9
    with pytest.raises(InputError, match="another batch"):  # the mock never lets go
        finish(path)
