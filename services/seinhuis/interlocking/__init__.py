"""One site at work. All of it is pure: time and messages go in, events come out.

    payload ─▶ signal_box ─▶ supervision ─cause─▶ aggregate ─▶ event ─▶ picture

The service, `simulate` and `replay` all drive this same code.
"""
