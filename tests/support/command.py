import subprocess
import sys


def seinhuis(*arguments):
    command = [sys.executable, "-m", "seinhuis", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def refused(result, cause):
    """As bad input: exit 2, and one line that gives the cause."""
    return result.returncode == 2 and cause in result.stderr and result.stderr.count("\n") == 1
