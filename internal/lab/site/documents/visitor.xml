<?xml version="1.0" encoding="UTF-8"?>
<!-- Belongs to a domain for which the site has no route. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:visitor@north.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="0">
    <MCPTTUserID><uri-entry>sip:visitor@north.example</uri-entry></MCPTTUserID>
  </Common>
  <cp:ruleset>
    <cp:rule id="permissions">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-automatic-commencement>true</allow-automatic-commencement>
        <allow-manual-commencement>true</allow-manual-commencement>
        <allow-private-call-participation>true</allow-private-call-participation>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
