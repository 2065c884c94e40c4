def refused(result, cause):
    """As bad input: exit 2, and one line that gives the cause."""
    return result.returncode == 2 and cause in result.stderr and result.stderr.count("\n") == 1
