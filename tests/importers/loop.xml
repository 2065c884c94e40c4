<?xml version="1.0" encoding="UTF-8"?>
<layout-config>
  <sensors>
    <sensor inverted="false"><systemName>MS1</systemName><userName>West detector</userName></sensor>
    <sensor inverted="false"><systemName>MS2</systemName></sensor>
    <sensor inverted="false"><systemName>MS3</systemName></sensor>
    <sensor inverted="false"><systemName>MS4</systemName></sensor>
    <sensor inverted="false"><systemName>MS5</systemName></sensor>
    <sensor inverted="false"><systemName>MS6</systemName></sensor>
  </sensors>
  <turnouts>
    <turnout feedback="DIRECT" inverted="false"><systemName>MT1</systemName><userName>W1</userName></turnout>
    <turnout feedback="DIRECT" inverted="false"><systemName>MT2</systemName><userName>W2</userName></turnout>
  </turnouts>
  <signalmasts>
    <mqttsignalmast><systemName>IF$mqm:basic:one-searchlight($0001)</systemName><userName>A</userName></mqttsignalmast>
    <mqttsignalmast><systemName>IF$mqm:basic:one-searchlight($0002)</systemName><userName>F</userName></mqttsignalmast>
    <mqttsignalmast><systemName>IF$mqm:basic:one-searchlight($0003)</systemName><userName>P1</userName></mqttsignalmast>
    <mqttsignalmast><systemName>IF$mqm:basic:one-searchlight($0004)</systemName><userName>P2</userName></mqttsignalmast>
    <mqttsignalmast><systemName>IF$mqm:basic:one-searchlight($0005)</systemName><userName>N1</userName></mqttsignalmast>
    <mqttsignalmast><systemName>IF$mqm:basic:one-searchlight($0006)</systemName><userName>N2</userName></mqttsignalmast>
  </signalmasts>
  <layoutblocks>
    <layoutblock occupancysensor="West detector" occupiedsense="2"><userName>West</userName></layoutblock>
    <layoutblock occupancysensor="MS2" occupiedsense="2"><userName>West throat</userName></layoutblock>
    <layoutblock occupancysensor="MS3" occupiedsense="2"><userName>Track 1</userName></layoutblock>
    <layoutblock occupancysensor="MS4" occupiedsense="2"><userName>Track 2</userName></layoutblock>
    <layoutblock occupancysensor="MS5" occupiedsense="2"><userName>East throat</userName></layoutblock>
    <layoutblock occupancysensor="MS6" occupiedsense="2"><userName>Süd Ost</userName></layoutblock>
  </layoutblocks>
  <LayoutEditor name="Mühlbach">
    <layoutturnout ident="TO1" type="RH_TURNOUT" continuing="2" turnoutname="W1" blockname="West throat"
        xcen="120.0" ycen="40.0" xa="100.0" ya="40.0" xb="140.0" yb="40.0" xc="140.0" yc="60.0"
        connectaname="T1" connectbname="T2" connectcname="T3">
      <signalAMast>A</signalAMast>
      <signalBMast>P1</signalBMast>
      <signalCMast>P2</signalCMast>
    </layoutturnout>
    <layoutturnout ident="TO2" type="LH_TURNOUT" continuing="2" turnoutname="W2" blockname="East throat"
        xcen="280.0" ycen="40.0" xa="300.0" ya="40.0" xb="260.0" yb="40.0" xc="260.0" yc="60.0"
        connectaname="T4" connectbname="T2" connectcname="T3">
      <signalAMast>F</signalAMast>
      <signalBMast>N1</signalBMast>
      <signalCMast>N2</signalCMast>
    </layoutturnout>
    <tracksegment ident="T1" blockname="West" connect1name="A1" type1="POS_POINT" connect2name="TO1" type2="TURNOUT_A" />
    <tracksegment ident="T2" blockname="Track 1" connect1name="TO1" type1="TURNOUT_B" connect2name="TO2" type2="TURNOUT_B" />
    <tracksegment ident="T3" blockname="Track 2" connect1name="TO1" type1="TURNOUT_C" connect2name="TO2" type2="TURNOUT_C" />
    <tracksegment ident="T4" blockname="Süd Ost" connect1name="TO2" type1="TURNOUT_A" connect2name="A2" type2="POS_POINT" />
    <positionablepoint ident="A1" type="ANCHOR" x="20.0" y="40.0" connect1name="T1" />
    <positionablepoint ident="A2" type="ANCHOR" x="380.0" y="40.0" connect1name="T4" />
  </LayoutEditor>
</layout-config>
