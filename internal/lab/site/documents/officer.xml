<?xml version="1.0" encoding="UTF-8"?>
<!-- May call the dispatcher and the trainee, and cannot force an answer. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:officer@lab.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="0">
    <MCPTTUserID><uri-entry>sip:officer@lab.example</uri-entry></MCPTTUserID>
    <PrivateCall>
      <PrivateCallList>
        <PrivateCallURI><uri-entry>sip:dispatcher@lab.example</uri-entry></PrivateCallURI>
        <PrivateCallURI><uri-entry>sip:trainee@lab.example</uri-entry></PrivateCallURI>
      </PrivateCallList>
    </PrivateCall>
  </Common>
  <OnNetwork index="0">
    <MaxAffiliationsN2>2</MaxAffiliationsN2>
    <ImplicitAffiliations>
      <entry><uri-entry>sip:patrol@lab.example</uri-entry></entry>
    </ImplicitAffiliations>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="permissions">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-automatic-commencement>true</allow-automatic-commencement>
        <allow-manual-commencement>true</allow-manual-commencement>
        <allow-private-call-participation>true</allow-private-call-participation>
        <anyExt>
          <allow-request-first-to-answer-call>true</allow-request-first-to-answer-call>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
