<?xml version="1.0" encoding="UTF-8"?>
<plan title="Mühlbach">
  <bklist>
    <bk id="Süd" x="2" y="1" z="0" smallsymbol="true" signal="A">
      <fbevent id="fb1" action="enter" from="all"/>
      <fbevent id="fb2" action="in" from="all"/>
    </bk>
    <bk id="Platform" x="8" y="1" z="0"/>
    <bk id="Siding" x="8" y="2" z="0"/>
  </bklist>
  <fblist>
    <fb id="fb1" x="1" y="1" z="0" addr="1"/>
    <fb id="fb2" x="4" y="1" z="0" addr="2"/>
    <fb id="fb3" x="7" y="1" z="0" addr="3"/>
    <fb id="fb4" x="7" y="2" z="0" addr="4"/>
  </fblist>
  <sglist>
    <sg id="A" x="5" y="1" z="0" ori="east" signal="main" aspects="3"/>
  </sglist>
  <swlist>
    <sw id="W1" x="6" y="1" z="0" ori="west" type="right" addr1="1" port1="1"/>
  </swlist>
  <tklist>
    <tk id="tk1" x="0" y="1" z="0" ori="east" type="buffer"/>
    <tk id="tk2" x="6" y="2" z="0" ori="east" type="curve"/>
    <tk id="tk3" x="12" y="1" z="0" ori="west" type="buffer"/>
  </tklist>
  <stlist>
    <st id="in" bka="Süd" bkaside="false" bkb="Platform" bkbside="true"><swcmd id="W1" cmd="straight"/></st>
    <st id="out" bka="Siding" bkaside="true" bkb="Süd" bkbside="false"><swcmd id="W1" cmd="turnout"/></st>
  </stlist>
</plan>
