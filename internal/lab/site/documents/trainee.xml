<?xml version="1.0" encoding="UTF-8"?>
<!-- May not call, and takes calls from the dispatcher alone. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:trainee@lab.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="0">
    <MCPTTUserID><uri-entry>sip:trainee@lab.example</uri-entry></MCPTTUserID>
  </Common>
  <OnNetwork index="0">
    <anyExt>
      <IncomingPrivateCallList>
        <PrivateCallURI><uri-entry>sip:dispatcher@lab.example</uri-entry></PrivateCallURI>
      </IncomingPrivateCallList>
    </anyExt>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="permissions">
      <cp:actions>
        <allow-private-call>false</allow-private-call>
        <allow-private-call-participation>true</allow-private-call-participation>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
