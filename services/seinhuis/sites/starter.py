"""What `seinhuis init` writes: a passing loop, and a sheet that runs a train into it."""

_SITE = """\
site = "{site}" # its id in the store and in the topics, whatever this file is called
title = "{title}"

# Each text is a track, from left to right. "|" parts two sections. "1>" is signal 1, for trains that run
# to the right. "1+" and "1-" are the legs of points 1. The routes and the diagram follow from this.
[plan]
tracks = [
  "line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e",
  "              1- | <4 track-2 6> | 2-",
]
signals = {{ cancel-time = "30 s" }}

[detection] # against track circuits that show clear under a train
steady = "3 s"    # one is believed only once it has shown clear this long
vanished = "hold" # one whose train has vanished stays occupied until that is back, or you reset it

[gateways.signals] # the device that reports what the signals show and how the points lie
"""

SHEET = """\
time,action,id,value,count,note
0,expect,signal-1,stop,,
10,set,line-w,occupied,,a train comes from the west
,set-route,route-1-6,,,into track 2
15,expect,points-1,minus,,
,expect,signal-1,proceed,,
30,set,w,occupied,,it passes the signal
,expect,signal-1,stop,,
35,set,line-w,clear,,
40,set,track-2,occupied,,
45,set,w,clear,,and has arrived
48,expect,route-1-6,idle,,w has now been clear for its steady time
50,set-route,route-2-3,,,track 1 is free for a train from the east
55,expect,signal-2,proceed,,
"""


def site_text(site_id: str) -> str:
    return _SITE.format(site=site_id, title=site_id.replace("-", " ").capitalize())
