"""Nothing outside the service holds its loop up."""

import fcntl
import os
import resource
import subprocess

import pytest

from seinhuis.common import outlet
from support.service import SEINHUIS, Field, Service
from support.waiting import until

pytestmark = pytest.mark.slow


def test_with_a_log_that_nobody_reads_commands_go_on_and_sigterm_works(mosquitto, any_store):
    unread, log = os.pipe()
    os.write(log, b"x" * fcntl.fcntl(log, fcntl.F_GETPIPE_SZ))
    command = [*SEINHUIS, "run", "rensel", "--broker", mosquitto.url, "--store", any_store, "--http", "off"]
    with (
        subprocess.Popen(command, stdout=log, stderr=log) as service,
        Field(mosquitto.url, "rensel") as field,
    ):
        try:
            field.come_to_rest()
            field.sees("signal-779", "proceed")
            service.terminate()
            assert service.wait(20) == 0
            field.sees("signal-779", "stop")
        finally:
            service.kill()
            os.close(unread)
            os.close(log)


def test_lines_that_cannot_be_written_are_dropped_counted_and_owned_up_to():
    reading, writing = os.pipe()
    with open(reading) as reader, open(writing, "w") as writer:
        lines = outlet.Outlet(writer)
        for number in range(10_000):
            lines.write(f"{number:99}\n")
        dropped = lines.dropped
        assert 5000 < dropped < 10_000
        read = []
        while sum(not it.strip().isdigit() and int(it.split()[0]) for it in read) < dropped:
            read.append(reader.readline())
        assert read[-1].endswith("lines of output were dropped, since they could not be written\n")
        assert sum(it.strip().isdigit() for it in read) == 10_000 - dropped


def test_a_full_disk_gives_safe_values_and_a_reason_and_loses_nothing(mosquitto, tmp_path):
    """A limit on the size of files stands in for the disk."""
    with (
        Service(mosquitto.url, tmp_path / "store", "rensel") as service,
        Field(mosquitto.url, "rensel") as field,
    ):
        field.come_to_rest()
        field.sees("signal-779", "proceed")
        before = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        field.set("head-west", "up", 4)
        service.says("all outputs are at their safe values")
        field.sees("signal-779", "stop")
        assert field.acknowledged("track") < field.seq["track"]
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, before)
        field.sees("bridge-section", "occupied")
        field.set("head-east", "up", 4)
        until(lambda: field.value("signal-779") == "proceed")
        assert "Traceback" not in service.output
