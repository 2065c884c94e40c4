"""One site at work. All of it is pure: time and messages go in, events come out.

    payload ─▶ controller ─▶ supervision ─cause─▶ aggregate ─▶ event ─▶ state

The service, `simulate` and `replay` all drive this same code.
"""
