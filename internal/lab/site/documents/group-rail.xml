<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service">
  <list-service uri="sip:rail@lab.example">
    <list>
      <entry uri="sip:dispatcher@lab.example"/>
      <entry uri="sip:officer@lab.example"/>
      <entry uri="sip:driver@lab.example"/>
    </list>
  </list-service>
</group>
