import io
import subprocess
import sys
import threading

from qus_jax.cli import terminal
from qus_jax.options import Progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "best" in text:
            self.drawn.set()
        return super().write(text)


def test_progress_is_drawn_on_a_terminal(monkeypatch):
    screen = Terminal()
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(terminal, "_SILENT_SECONDS", 0)
    with terminal.searching(quiet=False) as hooks:
        hooks["progress"](Progress("route", 1, 4, 15, 7))
        assert screen.drawn.wait(60)
    for fact in ("route:  25%", "best 15 gates, 7 T"):
        assert fact in screen.getvalue()


def test_no_progress_is_drawn_into_a_pipe(capsys):
    with terminal.searching(quiet=False) as hooks:
        assert hooks["progress"] is None


def test_a_second_ctrl_c_aborts():
    script = """
import signal
from qus_jax.cli import terminal
terminal._ECHO_SECONDS = -1
with terminal.searching(quiet=True):
    for count in (1, 2):
        signal.raise_signal(signal.SIGINT)
        print("survived", count, flush=True)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (130, "survived 1\n")
