<?xml version="1.0" encoding="UTF-8"?>
<!-- A JMRI panel: a line that parts into a platform and a bay. -->
<layout-config>
  <sensors>
    <sensor><systemName>MS1</systemName></sensor>
    <sensor><systemName>MS2</systemName></sensor>
    <sensor><systemName>MS3</systemName></sensor>
    <sensor><systemName>MS4</systemName></sensor>
  </sensors>
  <turnouts>
    <turnout feedback="EXACT"><systemName>MT1</systemName><userName>Throat</userName></turnout>
  </turnouts>
  <layoutblocks>
    <layoutblock systemName="ILB1" occupancysensor="MS1"><userName>Line</userName></layoutblock>
    <layoutblock systemName="ILB2" occupancysensor="MS2"><userName>Junction</userName></layoutblock>
    <layoutblock systemName="ILB3" occupancysensor="MS3"><userName>Platform</userName></layoutblock>
    <layoutblock systemName="ILB4" occupancysensor="MS4"><userName>Bay</userName></layoutblock>
  </layoutblocks>
  <LayoutEditor name="Halt">
    <layoutturnout ident="TO1" type="RH_TURNOUT" turnoutname="Throat" blockname="Junction" continuing="2"
      signalAMast="Home" connectaname="T1" connectbname="T2" connectcname="T3"
      xcen="220" ycen="100" xa="190" ya="100" xb="250" yb="100" xc="250" yc="130"/>
    <tracksegment ident="T1" blockname="Line" connect1name="EB1" type1="POS_POINT" connect2name="TO1" type2="TURNOUT_A"/>
    <tracksegment ident="T2" blockname="Platform" connect1name="TO1" type1="TURNOUT_B" connect2name="EB2" type2="POS_POINT"/>
    <tracksegment ident="T3" blockname="Bay" connect1name="TO1" type1="TURNOUT_C" connect2name="EB3" type2="POS_POINT"/>
    <positionablepoint ident="EB1" type="END_BUMPER" x="40" y="100" connect1name="T1"/>
    <positionablepoint ident="EB2" type="END_BUMPER" x="420" y="100" connect1name="T2"/>
    <positionablepoint ident="EB3" type="END_BUMPER" x="420" y="130" connect1name="T3"/>
  </LayoutEditor>
</layout-config>
