<?xml version="1.0" encoding="UTF-8"?>
<!-- May send data to anyone. -->
<mcdata-user-profile xmlns="urn:3gpp:ns:mcdata:user-profile:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:officer@lab.example" user-profile-index="1">
  <Common index="0">
    <MCDataUserID><uri-entry>sip:officer@lab.example</uri-entry></MCDataUserID>
  </Common>
  <OnNetwork index="0">
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="permissions">
      <cp:actions>
        <allow-transmit-data>true</allow-transmit-data>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcdata-user-profile>
